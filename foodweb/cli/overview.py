"""The list of commands in `foodweb --help`, grouped by what a user wants to do."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Start here": "analyze draw report examples",
    "Who survives, and why": "equilibria survives minimal knockouts interactions invade",
    "Over time": "simulate threshold coexistence allee",
    "Under other conditions": "sweep bifurcate limits sensitivity optimize",
    "From measurements": "fit predict",
    "The web itself": "check equations parameters",
    "Files": "convert compose import schema",
}


class CommandsByTask(TyperGroup):
    """Lists the commands under their tasks, each with the whole first line of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write the list."""
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            commands = (self.commands[name] for name in names.split())
            rows = [
                (f"{one.name:{width}}", (one.help or "").partition("\n")[0]) for one in commands
            ]
            with formatter.section(task):
                formatter.write_dl(rows)
