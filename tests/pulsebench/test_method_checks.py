"""Every registered method passes the common checks, and each check catches a faulty method."""

from dataclasses import replace

import numpy as np
import pytest

import pulsebench
from analysis.estimators.registry import registry
from analysis.protocol.window_estimator import Curve, Fit, NoValueError, Panel
from pulsebench.method_checks import checks_for

EVERY_CHECK = [
    pytest.param(method, check, id=f"{method.id}-{check.__name__}")
    for method in registry().values()
    for check in checks_for(method)
]


@pytest.mark.parametrize(("method", "check"), EVERY_CHECK)
def test_every_method_passes(method, check):
    check(method)


def plug_in(function, **changes):
    function.__doc__ = "A formula for the tests."
    declaration = {
        "id": "mine",
        "name": "Mine",
        "formula": "Ps f",
        "source": pulsebench.Source(citation="Unpublished"),
        "colour": "#000000",
    }
    return pulsebench.beat_estimator(**declaration | changes)(function)


def peak(beats):
    return beats.systolic * beats.heart_rate


def in_place(beats):
    beats.systolic[:] -= beats.diastolic
    return beats.systolic


def intolerant(beats):
    if (beats.diastolic < 0).any():
        raise ValueError("a negative pressure")
    return beats.mean


def test_a_sound_plug_in_passes():
    assert pulsebench.check_method(plug_in(peak)) is None


@pytest.mark.parametrize(
    ("method", "failure"),
    [
        (plug_in(peak, id="My method"), "lower-case letters"),
        (plug_in(peak, id="herd"), "id is taken"),
        (plug_in(peak, id="reference"), "id is taken"),
        (plug_in(peak, formula=""), "needs a name, a formula"),
        (plug_in(peak, colour="red"), "colour"),
        (plug_in(lambda beats: -beats.mean), "above zero"),
        (plug_in(lambda beats: np.diff(beats.mean)), "one value for each beat"),
        (plug_in(lambda beats: beats.mean / beats.mean.mean()), "size of the batches"),
        (plug_in(in_place), "changes the arrays"),
        (plug_in(intolerant), "raises ValueError"),
        (plug_in(lambda beats: beats.systolic_area), "depend on ..end_of_systole"),
        (plug_in(peak, parameters=("end_of_systole",)), "declares ..end_of_systole"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_plug_in_is_told_what_is_wrong(method, failure):
    with pytest.raises(AssertionError, match=failure):
        pulsebench.check_method(method)


def credulous(window):
    """Take the highest sample for the output, whatever the window holds."""
    gap = Curve("Gap", np.arange(2.0), np.array([1, np.nan]))
    panel = Panel(title="", x_title="", y_title="", curves=[gap])
    highest = window.channels["abp"].values.max()
    return Fit(values={"co": highest, "undeclared": 1.0}, diagnostics=lambda: [panel])


def refusing(window):
    raise NoValueError("it is too hard")


@pytest.mark.parametrize(
    ("fit", "failures"),
    [
        (credulous, ["its quantities", "curve Gap", "window with a flush", "One spoiled beat"]),
        (refusing, ["refuses a clean window: it is too hard"]),
    ],
)
def test_a_faulty_window_method_is_told_all_that_is_wrong(fit, failures):
    with pytest.raises(AssertionError) as raised:
        pulsebench.check_method(replace(registry()["parlikar"], id="mine", fit=fit))

    assert [failure for failure in failures if failure not in str(raised.value)] == []
