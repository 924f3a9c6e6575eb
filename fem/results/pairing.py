"""Which curves of two files belong together, by their headings, and those curves in one form."""

import logging
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fem.results.curves import Columns, Curve
from fem.results.headings import PHASES, SIZES, Entry, Form, in_form, magnitude, meaning, plain, settled
from fem.results.tables import entry_name
from mesh_tools.core.arrays import Array
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from skrf import Network

_logger = logging.getLogger("tetwave")


@dataclass(frozen=True, eq=False)
class Pair:
    """The same quantity from two files; `turn` is a full turn if it is a phase."""

    label: str
    first: Curve
    second: Curve
    turn: float | None = None


def typed_entry(entry: str) -> Entry:
    """From "S21", "21" or "S(2,1)"."""
    found = meaning("s" + re.sub(r"[\s()\[\]S]", "", entry.upper())).entry
    if found is None:
        raise InputError(f'--entry "{entry}" names no entry of S. Write it as S21, or as S10,2.')
    return found


def with_one_abscissa(a: Columns, b: Columns) -> tuple[Columns, Columns]:
    """If a column of one file has the heading of the other's x, it is x too."""
    heading = plain(a.heading(a.x))
    if heading and heading != plain(b.heading(b.x)):
        for place in (place for place in b.places if plain(b.heading(place)) == heading):
            return a, replace(b, x=place)
    return a, b


def _chosen(table: Columns, entry: Entry | None, column: str | None) -> list[int]:
    """The column that is asked for; or those that name entries of S, phases last of all; or else the first."""
    if column is not None:
        return [table.find(column)]
    named = {place: said for place in table.places if (said := meaning(table.heading(place))).entry}
    if not named:
        forms = [meaning(table.heading(place)).form for place in table.places[:2]]
        return table.places[: 2 if forms == ["real", "imaginary"] else 1]
    places = [place for place, said in named.items() if entry in (None, said.entry)]
    if entry is not None and not places:
        raise InputError(f"{table.name}: no column holds {entry_name(*entry, max(entry) + 1)}. {table.choices}")
    return [place for place in places if named[place].form not in (*PHASES, "other")] or places


def _derived(table: Columns, entry: Entry | None, form: Form) -> Curve | None:
    """An entry in this form, from whichever forms the table holds it in."""
    curves: dict[Form, Curve] = {}
    for place in table.places:
        if (said := meaning(table.heading(place))).entry == entry and (entry or said.form):
            curve = table.curve(place)
            curves.setdefault(settled(said.form, curve.y), curve)
    if form in curves:
        return curves[form]
    size, phase = (next((kind for kind in curves if kind in kinds), None) for kinds in (SIZES, PHASES))
    s: Array
    if "real" in curves and "imaginary" in curves:
        base, other = curves["real"], curves["imaginary"]
        s = base.y + 1j * np.interp(base.x, other.x, other.y)
    elif size and (phase or form in SIZES):
        base, s = curves[size], magnitude(size, curves[size].y)
        if phase:
            s = s * np.exp(2j * np.pi * np.interp(base.x, curves[phase].x, curves[phase].y) / PHASES[phase])
    elif phase and form in PHASES:
        base, s = curves[phase], np.exp(2j * np.pi * curves[phase].y / PHASES[phase])
    else:
        return None
    return None if form == "other" else replace(base, y=in_form(form, s))


def _twin(ours: Curve, table: Columns) -> Curve | None:
    """The table's curve with the same heading, or else with the same meaning."""
    said = meaning(ours.y_label)
    for place in table.places:
        if plain(ours.y_label) and plain(table.heading(place)) == plain(ours.y_label) and (said.form or not said.entry):
            return table.curve(place)
    return _derived(table, said.entry, settled(said.form, ours.y)) if said.entry else None


def _pair(first: Curve, second: Curve) -> Pair:
    label = first.y_label or second.y_label or "y"
    turn = PHASES.get(meaning(label).form) if meaning(label).entry or "phase" in label.lower() else None
    return Pair(label, first, second, turn)


def pair_columns(a: Columns, b: Columns, entry: Entry | None, column: str | None) -> list[Pair]:
    """The columns that both hold; failing that, the first of each, with a warning if their headings differ."""
    ours = [a.curve(place) for place in _chosen(a, entry, column)]
    by_number = column is not None and plain(column) != plain(ours[0].y_label) and column.strip().isdecimal()
    if not by_number and (pairs := [_pair(curve, twin) for curve in ours if (twin := _twin(curve, b))]):
        return pairs
    theirs = [b.curve(place) for place in _chosen(b, entry, column)]
    if column is None:
        shared = {plain(a.heading(place)) for place in a.places} - {""}
        others = [b.curve(place) for place in b.places if plain(b.heading(place)) in shared and entry is None]
        for curve in (*theirs, *others):
            if twin := _twin(curve, a):
                return [_pair(twin, curve)]
    first, second = ours[0], theirs[0]
    if first.y_label and second.y_label and plain(first.y_label) != plain(second.y_label):
        _logger.warning('"%s" of %s is compared with "%s" of %s', first.y_label, a.name, second.y_label, b.name)
    form, other = (meaning(curve.y_label).form for curve in (first, second))
    if form and other and {meaning(curve.y_label).entry for curve in (first, second)} != {None}:
        second = _derived(b, meaning(second.y_label).entry, settled(form, first.y)) or second
    return [_pair(first, second)]


def pair_with_network(
    table: Columns, network: "Network", name: str, entry: Entry | None, column: str | None
) -> list[Pair]:
    """Each chosen column, and the same form of the network's entry."""
    pairs, ports = [], network.nports
    for place in _chosen(table, entry, column):
        curve, said = table.curve(place), meaning(table.heading(place))
        form, own = settled(said.form, curve.y), entry or said.entry or ((0, 0) if ports == 1 else None)
        if form == "other":
            raise InputError(f'{table.name}: "{curve.y_label}" is no form of S, as {name} holds. {table.choices}')
        if own is None:
            raise InputError(f"{table.name} holds one curve. Say which entry of {name} it is, as in --entry S21.")
        if not 0 <= min(own) <= max(own) < ports:
            raise InputError(f'{table.name}: "{curve.y_label}" is not in {name}, a {ports}-port. {table.choices}')
        label = entry_name(*own, ports) + ("" if form == "magnitude" else f" ({form})")
        twin = Curve(network.f, in_form(form, network.s[:, own[0], own[1]]), "Hz", label, 1.0)
        pairs.append(Pair(label, curve, twin, PHASES.get(form)))
    return pairs
