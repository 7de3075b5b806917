"""The Petersen matrix: a row for each process, with its rate and what it changes."""

from typing import NamedTuple

from foodweb.model.printing.equations import readable
from foodweb.model.printing.notation import TEXT
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Kind, Process, processes


class PetersenRow(NamedTuple):
    """One process. Each species and resource changes by the sum of `changes[name]` × `rate`."""

    #: The process in words, such as "growth of yeast".
    process: str
    kind: Kind
    #: A formula, per volume and time, which may name the web's quantities and constants.
    rate: str
    #: Species or resource → signed amount per unit of the rate. Zeros are left out.
    changes: dict[str, float]


def petersen_matrix(web: FoodWeb) -> list[PetersenRow]:
    """The processes of each species, of each resource, then the reactions; flows included."""
    return [petersen_row(process) for process in processes(web)]


def petersen_row(process: Process) -> PetersenRow:
    """One process, with what it uses before what it makes."""
    amounts = {name: process.change(name) for name in (*process.used, *process.made)}
    changes = {name: amount for name, amount in amounts.items() if amount}
    return PetersenRow(process.title, process.kind, TEXT.write(readable(process.rate)), changes)
