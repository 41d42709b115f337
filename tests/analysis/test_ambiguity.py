import pytest

from simulations.gallery.nica_ambiguity import separate

LOOSE = ["Gamma, shape 8", "Photographs with no black"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Zero half of the time", "Exponential", *LOOSE])
@pytest.mark.parametrize("model", ["nica", "nica-two-layer"])
def test_nica_finds_the_sources_or_warns_that_the_data_do_not_pin_them(kind, model):
    correlation, warned = separate(kind, 0, model)
    assert warned == (kind in LOOSE) and (warned or correlation >= 0.95)


@pytest.mark.slow
def test_two_loose_sources_are_noticed_among_five():
    assert separate("Two of five never near zero", 0)[1]
