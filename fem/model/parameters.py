"""The `[parameters]` table, whose entries may refer to one another in any order."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from fem.model import limits
from fem.model.arithmetic import Scope, within
from fem.model.formulas import parse
from fem.model.messages import Mistake, Unfit, unfit
from fem.model.values import read_number


def resolve(table: object, scope: Scope) -> Scope:
    """The scope with the table's values as its parameters."""
    if not isinstance(table, Mapping):
        raise unfit(("parameters",), table, "is not a table. Write [parameters], then one `name = value` a line.")
    if len(table) > limits.MOST_PARAMETERS:
        raise Mistake(("parameters",), f"has {len(table):,} entries; the limit is {limits.MOST_PARAMETERS:,}.")
    values: dict[str, complex] = dict.fromkeys(table, 0.0)
    scope = Scope(values, scope.units, scope.folder)
    order: TopologicalSorter[str] = TopologicalSorter()
    try:
        for name, value in table.items():
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise Unfit("has a name that arithmetic cannot use. Use a letter, then letters, digits and _.")
            order.add(
                name, *(word for word in (parse(value).names() if isinstance(value, str) else ()) if word in table)
            )
        with within(scope):
            for name in order.static_order():
                values[name] = read_number(table[name], "any")
    except Unfit as error:
        raise unfit(("parameters", name), table[name], str(error)) from None
    except CycleError as error:
        cycle = error.args[1][::-1]
        steps = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:10], "...", cycle[-1]])
        advice = f"depends on itself, in the cycle {steps}. Give one of them a number."
        raise unfit(("parameters", cycle[0]), table[cycle[0]], advice) from None
    return scope
