"""What all languages share: being told by content, and the options of reading."""

import pytest

import kappanb as kn


@pytest.mark.parametrize("bond", ["", "%obs: 'any' |A(x[#])|"])
def test_kappa_that_quotes_bngl_is_still_kappa(bond):
    model = kn.Model.from_text(f"%init: 1 A(x[.]) {bond} /*\nbegin model\nend model\n*/")
    assert (model.agents, model.time_units) == (("A",), "ms")


def test_kappa_has_no_other_unit_than_molecules(tmp_path):
    (path := tmp_path / "a.ka").write_text("%init: 1 A()")
    for read, given in ((kn.Model.from_text, "%init: 1 A()"), (kn.Model.from_file, path)):
        with pytest.raises(ValueError, match="Kappa counts molecules"):
            read(given, molecules_per_unit=10)


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("windows-1251", "cp1251", "Кальций"),
        ("Shift_JIS", "shift_jis", "表示"),
        ("windows-1251", "utf-8", "Кальций"),
        ("UTF-16", "cp1252", "Café"),
        ("unheard-of", "cp1252", "Café"),
    ],
)
def test_sbml_is_read_in_the_encoding_that_it_declares(declared, saved, name, tmp_path):
    text = kn.Model.from_text("%init: 9 A()").to_sbml().replace("UTF-8", declared)
    text = text.replace("<model ", f'<model name="{name}" ')
    (path := tmp_path / "model.xml").write_bytes(text.encode(saved))
    assert f"From SBML: {name}\n" in kn.Model.from_file(path).to_kappa()


def test_sbml_that_was_copied_from_a_web_page():
    text = kn.Model.from_text("%var: 'k' 2 %init: 9 A() A()- @ 'k'").to_sbml()
    pasted = text.replace("<ci>", "<ci> ").replace(" ", "\u00a0")
    assert kn.Model.from_text(pasted).to_kappa() == kn.Model.from_text(text).to_kappa()


def test_a_placeholder_for_fitting_is_named_as_one():
    with pytest.raises(kn.KappaError, match="'k__FREE' is left open for a fitting program"):
        kn.Model.from_text("begin parameters\nk k__FREE\nend parameters")
