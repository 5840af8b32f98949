"""Tells an ECG from a pressure and from the rest, so that a viewer knows what to show first."""

import re
from typing import Literal

from analysis.io.vocabulary import bare, heading, pressure_unit, role_of

ChannelKind = Literal["ecg", "pressure", "other"]

_PRESSURE_ROLES = ("abp", "abp2", "pap", "rvp", "pth")
_PRESSURE_NAMES = r"(cvp|rap|lap|lvp|icp|uvp|pcwp|pawp|paop)\d?|.*pressure\d?"
_GAS_NAMES = r".*o2.*|capno.*|(et|fi|exp|insp)?(sev|des|iso|agent).*"


def kind_of(name: str, unit: str, role: str = "") -> ChannelKind:
    """Return a channel's kind, from the role that it was given, or else its name and its unit."""
    name = re.sub(r" #\d+$", "", name)  # as `distinctly_named` numbers it
    role = role or role_of(name) or ""
    quantity = heading(name).quantity if "(" in name else bare(name.rpartition("/")[2])
    if role == "ecg":
        return "ecg"
    if role in _PRESSURE_ROLES:
        return "pressure"
    if role or re.fullmatch(_GAS_NAMES, quantity):  # a gas is measured in mmHg or kPa too
        return "other"
    return "pressure" if pressure_unit(unit) or re.fullmatch(_PRESSURE_NAMES, quantity) else "other"
