"""What a notebook shows of each kind of object."""

import html
import re

import kappanb as kn
from tests.experiments.fitting.synthetic import alone, decay, fit


def words(shown):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown._repr_html_())).split())


def test_a_model_says_what_overrides_its_text(pump):
    text = words(pump.model.with_values({"k2": 3}).without_rules("bind"))
    assert "override the text: k2 = 3" in text and "Switched off: bind" in text
    assert "'expel' ca(x[1]), P(x[1]) ->" in text


def test_each_example_lists_its_dotted_names(thin):
    assert "1 µM is 18.92 molecules" in words(thin)
    assert "spine.head_diameter = 0.2 µm" in words(thin)
    for name in kn.examples.__all__:
        example = getattr(kn.examples, name)()
        assert f"duration = {example.duration:g} ms" in words(example)


def test_runs_are_summed_up():
    decaying, quiet = alone(every=10), {"seed": 1, "progress": False}
    assert "A molecules 4.979 100 4.979" in words(decaying.run(engine="deterministic"))
    ensemble = decaying.ensemble(3, **quiet)
    assert f"100 {ensemble.mean()['A'].min():.4g} {ensemble.std()['A'].max():.4g}" in words(
        ensemble
    )
    assert "mean A (molecules) 0 100 " in words(decaying.sweep({"k": [0, 1]}, **quiet))
    found = fit(decaying, decay(1), ["k", "n"])
    assert f"n {found.values['n']:.5g} {found.errors['n']:.2g}" in words(found)


def test_names_stay_text_and_odd_values_are_shown():
    odd = alone("%var: '<i>' 1 %obs: '<i>x' '<i>' / 0 + [T] %obs: 'nan' 0 / 0", every=10)
    for shown in (odd.model, odd, odd.run(seed=1), odd.ensemble(2, progress=False)):
        assert "<i>" not in shown._repr_html_() and "<i>x" in words(shown)
