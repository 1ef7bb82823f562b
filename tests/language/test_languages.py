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
