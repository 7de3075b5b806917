"""The commands `fit` and `predict`."""

import os
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import typer

import foodweb as fw
from foodweb.analyses.fit import DEFAULT_BUDGET, DEFAULT_DRAWS, check_plot_kind
from foodweb.cli.delivery import Outputs, check_outputs, check_web_output, deliver, is_picture
from foodweb.cli.options import AsJson, Jobs, Scheduler, WebSource, WithJobs, with_web_options
from foodweb.formats.disk import is_same_file, write_atomically
from foodweb.formats.files import save
from foodweb.formats.json_file import load_protocol
from foodweb.formats.tables.safe_csv import frame_as_csv
from foodweb.support.budget import answering_interrupts
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.views.plots.figures import PICTURE_EXTENSIONS, save_figure
from foodweb.views.terminal import print_blocks
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import is_path

app = typer.Typer()
_RANGE = "PATH[=LO:HI]"
_PRIOR = "PATH=MEAN:SD"
_MEASURED_START = "Start each run at the mean of its rows at time 0, and do not fit those."

Data = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Tables of measurements.", show_default=False)
]
Each = Annotated[
    list[str] | None,
    typer.Option(metavar=_RANGE, help="Fit this for each experiment, as an inoculum. Repeatable."),
]
Noises = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=SD",
        help="An SD; log:SD for that of the natural logarithm; or log or additive, to have it "
        "estimated. Repeatable.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="HEADING=NAME", help="Say what a column holds. Repeatable."),
]
Skip = Annotated[
    list[str] | None, typer.Option(metavar="HEADING", help="Leave a column out. Repeatable.")
]
Experiments = Annotated[
    list[str] | None,
    typer.Option("--experiment", metavar="NAME", help="Use only this experiment. Repeatable."),
]
PlotKind = Annotated[
    str | None,
    typer.Option(
        "--plot",
        metavar="KIND",
        help="The picture of -o: curves, predicted (the default for many runs) or residuals.",
    ),
]
Protocols = Annotated[
    list[str] | None,
    typer.Option(
        "--protocol",
        metavar="[EXPERIMENT=]FILE",
        help="What was done to all runs, or to one (JSON). Repeatable.",
    ),
]
SkipRest = Annotated[
    bool, typer.Option("--skip-rest", help="Leave out every column that names nothing.")
]
FittingSeconds = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long the fitting may take.")
]


@app.command(cls=WithJobs)
@answering_interrupts()
@with_web_options
def fit(
    source: WebSource,
    data: Data,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar=_RANGE, help="Fit this parameter, within these bounds. Repeatable."),
    ] = None,
    each: Each = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar=_PRIOR, help="What is known of a free value already. Repeatable."),
    ] = None,
    noise: Noises = None,
    columns: Columns = None,
    skip: Skip = None,
    experiments: Experiments = None,
    protocols: Protocols = None,
    measured_start: Annotated[bool, typer.Option("--measured-start", help=_MEASURED_START)] = False,
    skip_rest: SkipRest = False,
    starts: Annotated[
        int | None, typer.Option(metavar="N", help="Searches; by default 20, or until 3 agree.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of starts and draws.")] = 0,
    intervals: Annotated[bool, typer.Option(help="Find each parameter's interval.")] = True,
    budget: FittingSeconds = DEFAULT_BUDGET,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write the fitted web; or, to a picture's file, data and model. Repeatable.",
        ),
    ] = None,
    plot: PlotKind = None,
    profiles: Annotated[str | None, typer.Option(metavar="FILE", help="Plot the profiles.")] = None,
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the estimates to a .csv file.")
    ] = None,
    draws: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write joint draws to a .csv file, for sweep."),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="The number of draws.")] = DEFAULT_DRAWS,
    as_json: AsJson = False,
) -> None:
    """Fit parameters to growth curves or steady states, with an interval for each."""
    from foodweb.analyses.fit.fit import check_draws

    web = source.read()
    files = _FitFiles(outputs or [], profiles, table, draws)
    protocol_files = _protocol_files(protocols)
    files.check(source.file, *data, *protocol_files.values())
    _check_plot(plot, outputs)
    if profiles and not intervals:
        raise InputError("--profiles needs the intervals. Drop --no-intervals.")
    if draws and not free:
        raise InputError("--draws needs a parameter that all experiments share. Give --free.")
    check_draws(samples)
    found = fw.fit(
        web,
        data,
        _ranges(web, free),
        each=_ranges(web, each),
        prior=_priors(prior),
        noise=_pairs("--noise", noise, "NAME=SD"),
        columns=_pairs("--column", columns, "HEADING=NAME"),
        skip=skip,
        experiments=experiments,
        protocol=_protocol(protocol_files),
        measured_start=measured_start,
        skip_rest=skip_rest,
        starts=starts,
        seed=seed,
        intervals=intervals,
        budget=budget,
        jobs=jobs,
        scheduler=scheduler,
    )
    try:  # A file that cannot be made must not cost the result.
        notices = files.write(found, plot, samples, seed)
    finally:
        deliver(found, as_json)
    if not as_json:
        print_blocks(notices)


@dataclass(frozen=True)
class _FitFiles:
    """The files that `fit` is to write. Each of the `outputs` is a picture, or else a web."""

    outputs: list[str]
    profiles: str | None
    table: str | None
    draws: str | None

    def check(self, *inputs: str) -> None:
        """Refuse a file that cannot be written, that is an input, or that is named twice."""
        for name in self.outputs:
            if is_picture(name):
                check_outputs([name], *inputs, extensions=PICTURE_EXTENSIONS)
            else:
                check_web_output(name, *inputs)
        pictures = [self.profiles] if self.profiles else []
        tables = [name for name in (self.table, self.draws) if name]
        check_outputs(pictures, *inputs, extensions=PICTURE_EXTENSIONS)
        check_outputs(tables, *inputs, extensions=[".csv"])
        for name, other in combinations([*self.outputs, *pictures, *tables], 2):
            if is_same_file(name, other):
                raise InputError(
                    f"{quote(name)} would be written twice. Give each output its own name."
                )

    def write(self, found: "fw.Fit", plot: str | None, samples: int, seed: int) -> list[str]:
        """Write the files, those first that are least likely to fail, and return a line on each."""
        webs = [name for name in self.outputs if not is_picture(name)]
        plots = [name for name in self.outputs if is_picture(name)]
        written = [*webs, *plots, self.profiles, self.table]
        notices = [f"Wrote {name}." for name in written if name]
        for name in webs:
            save(found.web, name)
        if self.table:
            write_atomically(self.table, frame_as_csv(found.to_frame()))
        for name in plots:
            save_figure(found.plot(kind=plot), name)
        if self.draws:
            drawn = found.draws(samples, seed=seed)
            write_atomically(self.draws, frame_as_csv(drawn, index=False))
            notices.append(f"Wrote {self.draws}. {drawn.attrs['method']}")
        if self.profiles:
            save_figure(found.plot_profiles(), self.profiles)
        return notices


@app.command()
@with_web_options
def predict(
    source: WebSource,
    data: Data,
    each: Each = None,
    noise: Noises = None,
    columns: Columns = None,
    skip: Skip = None,
    experiments: Experiments = None,
    protocols: Protocols = None,
    measured_start: Annotated[
        bool | None,
        typer.Option(help=f"{_MEASURED_START} By default, as in the fit.", show_default=False),
    ] = None,
    skip_rest: SkipRest = False,
    budget: FittingSeconds = DEFAULT_BUDGET,
    outputs: Outputs = None,
    plot: PlotKind = None,
    as_json: AsJson = False,
) -> None:
    """Score a web, such as a fitted one, on measurements that it has not seen."""
    web = source.read()
    protocol_files = _protocol_files(protocols)
    check_outputs(outputs, source.file, *data, *protocol_files.values())
    _check_plot(plot, outputs)
    found = fw.predict(
        web,
        data,
        each=_ranges(web, each) or None,
        noise=_pairs("--noise", noise, "NAME=SD"),
        columns=_pairs("--column", columns, "HEADING=NAME"),
        skip=skip,
        experiments=experiments,
        protocol=_protocol(protocol_files),
        measured_start=measured_start,
        skip_rest=skip_rest,
        budget=budget,
    )
    deliver(found, as_json, outputs, lambda result: result.plot(kind=plot))


def _check_plot(kind: str | None, outputs: list[str] | None) -> None:
    """Refuse, before any work is done, a `--plot` that is unknown or that has no file."""
    check_plot_kind(kind)
    if kind and not any(map(is_picture, outputs or ())):
        raise InputError("--plot needs a picture to write, as in -o fit.png.")


def _ranges(web: FoodWeb, texts: list[str] | None) -> dict[str, list[float | None] | None]:
    """Paths with their bounds, of which one or both may be left out."""
    found: dict[str, list[float | None] | None] = {}
    for text in texts or ():
        path, bounds = text.strip(), None
        if "=" in path and not is_path(web, path):  # A name may hold an equals sign.
            path, _, given = (part.strip() for part in text.rpartition("="))
            try:
                low, high = given.split(":")
                bounds = [float(end) if end.strip() else None for end in (low, high)]
            except ValueError:
                raise InputError(f"{quote(text)} must have the form PATH or PATH=LO:HI.") from None
        if path in found:
            raise InputError(f"{quote(path)} is named twice.")
        found[path] = bounds
    return found


def _priors(texts: list[str] | None) -> dict[str, tuple[float, float]]:
    """Paths with the mean and the SD of their priors."""
    found = {}
    for path, given in _pairs("--prior", texts, _PRIOR).items():
        try:
            mean, sd = map(float, given.split(":"))
        except ValueError:
            text = quote(f"{path}={given}")
            raise InputError(f"--prior {text} must have the form {_PRIOR}.") from None
        found[path] = mean, sd
    return found


def _protocol_files(texts: list[str] | None) -> dict[str, str]:
    """Experiment → the file of its protocol. The empty name stands for all of them."""
    files: dict[str, str] = {}
    for text in texts or ():
        # A name or a file may hold an equals sign, so the cut is where it leaves a file.
        cuts = [-1, *(at for at, sign in enumerate(text) if sign == "=")]
        leaving = [at for at in cuts if os.access(text[at + 1 :].strip(), os.F_OK)]
        cut = leaving[0] if leaving else cuts[-1]
        name, file = text[: max(cut, 0)].strip(), text[cut + 1 :].strip()
        if not file or (cut >= 0 and not name):
            raise InputError(f"--protocol {quote(text)} must have the form [EXPERIMENT=]FILE.")
        if name in files:
            raise InputError(
                f"--protocol {quote(text)} gives a run a second protocol. Give one file for all "
                "runs, and EXPERIMENT=FILE once for each that differs."
            )
        files[name] = file
    return files


def _protocol(files: dict[str, str]) -> "fw.Protocol | dict[str | None, fw.Protocol] | None":
    """The argument `protocol`, from the files that `_protocol_files` names."""
    protocols = {name or None: load_protocol(file) for name, file in files.items()}
    return protocols if any(protocols) else protocols.get(None)


def _pairs(option: str, texts: list[str] | None, form: str) -> dict[str, str]:
    """Read the values of an option of the form `NAME=TEXT`, each name at most once."""
    found = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise InputError(f"{option} {quote(text)} must have the form {form}.")
        if name in found:
            raise InputError(f"{option} names {quote(name)} twice.")
        found[name] = value
    return found
