"""The parser of every program, and the flags that the programs share.

Nothing here loads more than the standard library, so that --help is quick. Values are checked by the model,
in the same place as a case file's.
"""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from parwg import __version__
from parwg.cli.launcher import claimed_rank
from parwg.errors import InputError
from parwg.support.wording import flag_name

if TYPE_CHECKING:
    from parwg.model.case import Case

PROBLEM_FLAGS = ("problem", "manufactured", "lam", "mu")
"""What a case file says in its own way."""
FILE_FLAGS = {
    "output": (
        "FILE",
        "write a .vtu, .pvtu or .vtkhdf file for ParaView, or a .xdmf, .e, .med or other result file",
    ),
    "plot": ("FILE", "draw the deformed shape in a .png file"),
    "plot_field": (
        "FIELD",
        "von_mises (default), pressure, principal_stress, shear_strain, "
        "displacement, error, or a component such as syy or uz",
    ),
    "plot_cut": ("PLANE", 'draw a 3D body cut open, such as at "y = 100"'),
    "plot_material": ("NAME", "draw only this material, on its own scale"),
}
"""What can be made of a solution, with each flag's help."""
ONE_RUN_FLAGS = ("accuracy", "max_unknowns", "save", *FILE_FLAGS)
"""The settings that mean nothing in a study."""
SETTING_FLAGS = (
    *("mesh", "refine", "geometry", "merge_nodes"),
    *("form", "order", "facet_order", "scheme", "stabilizer", "solver", "rtol"),
    *("modes", *ONE_RUN_FLAGS, "json", "dry_run"),
)
"""The flags that are keys of a case file too."""

_PETSC_OPTION = re.compile(r"-[A-Za-z][\w-]*(=.*)?")
_TYPESET_DASHES = "‐‑‒–—―−"
_MEANT_AS_FLAG = re.compile(rf"-h$|--|[{_TYPESET_DASHES}]+[A-Za-z][\w-]*(=|$)")


class Parser(argparse.ArgumentParser):
    """A flag has two dashes and is never abbreviated. A word with one dash is PETSc's, or a value.

    A flag that is not given is None. A mistake raises InputError.
    """

    def __init__(self, prog: str, description: str, epilog: str | None = None, usage: str | None = None):
        super().__init__(
            prog=prog,
            usage=usage,
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=False,
        )
        self.add_argument("-h", "--help", action="help", help="show this help")
        self.add_argument(
            "--version", action="version", version=f"parwg {__version__}", help="show the version"
        )

    def read(self, argv: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
        """The program's own flags, and the words that are left for PETSc."""
        own: list[str] = []
        petsc: list[str] = []
        may_be_petsc_value = False
        for place, word in enumerate(argv):
            if word == "--":
                own += argv[place:]
                break
            is_petsc = word != "-h" and bool(_PETSC_OPTION.fullmatch(word))
            if is_petsc:
                self._check_option(word.partition("=")[0])
                petsc += word.split("=", 1)
                if (
                    own
                    and (action := self._option_string_actions.get(own[-1]))
                    and action.nargs not in (0, "?", "*")
                ):
                    self.error(f"{own[-1]} needs a value")
            elif _MEANT_AS_FLAG.match(word):
                self._check_flag(word.partition("=")[0])
                own.append(word)
            elif may_be_petsc_value and not word.lower().endswith(".toml"):
                petsc.append(word)
            else:
                own.append(word)
            may_be_petsc_value = is_petsc and "=" not in word
        flags, extra = self.parse_known_args(own)
        if extra:
            self.error(f"{extra[0]!r} belongs to no flag. Put a value that has spaces in quotes")
        return flags, petsc

    def nearest_flag(self, word: str, cutoff: float = 0.6) -> str | None:
        """The flag that `word` was most likely meant to be."""
        name = word.lstrip(_TYPESET_DASHES + "-").lower().replace("_", "-")
        names = [flag[2:] for flag in self._option_string_actions if flag.startswith("--")]
        longer = sorted((known for known in names if name and known.startswith(name)), key=len)
        matches = longer or difflib.get_close_matches(name, names, n=1, cutoff=cutoff)
        return f"--{matches[0]}" if matches else None

    def error(self, message: str) -> NoReturn:
        message = re.sub(r"^argument (\S+): expected (at least )?one argument", r"\1 needs a value", message)
        raise InputError(f"{message.removeprefix('argument ')}. See {self.prog} --help.")

    def _check_flag(self, flag: str) -> None:
        if flag in self._option_string_actions:
            return
        if nearest := self.nearest_flag(flag):
            raise InputError(f"there is no flag {flag}. Did you mean {nearest}?")
        self.error(f"there is no flag {flag}")

    def _check_option(self, option: str) -> None:
        """A flag that lacks a dash would go to PETSc, and another problem would be solved."""
        flag = "-" + option.lower().replace("_", "-")
        if flag in self._option_string_actions and flag not in ("--help", "--version"):
            raise InputError(f"{option} has one dash, and so would go to PETSc. Write {flag}.")

    def _parse_optional(self, word: str) -> Any:
        # argparse would take -1e3 and "-y;x" for flags.
        return super()._parse_optional(word) if word == "-h" or word.startswith("--") else None

    def _print_message(self, message: str, file: Any = None) -> None:
        if claimed_rank() == 0:
            super()._print_message(message, file)


def whole_number(word: str) -> int:
    """An argparse type."""
    try:
        return int(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number") from None


def number(word: str) -> float:
    """An argparse type."""
    try:
        return float(word.replace("−", "-"))
    except ValueError:
        remedy = ". Write a decimal point, and spaces between values" if "," in word else ""
        raise argparse.ArgumentTypeError(f"{word!r} is not a number{remedy}") from None


def _assignment(word: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in word.partition("="))
    if not (name and value):
        raise argparse.ArgumentTypeError(
            f"write a name and its value with no space, as in p=0.3, not {word!r}"
        )
    return name, value


def add_case_flags(parser: Parser, lists: Collection[str] = (), without: Collection[str] = ()) -> None:
    """The case file, PROBLEM_FLAGS and SETTING_FLAGS. Those named in `lists` take several values."""

    def add(group: Any, name: str, metavar: str | None, text: str, kind: Any = str) -> None:
        flag = flag_name(name)
        if name in without:
            return
        if metavar is None:
            group.add_argument(flag, action="store_true", default=None, help=text)
        else:
            group.add_argument(
                flag, metavar=metavar, type=kind, nargs="+" if name in lists else None, help=text
            )

    parser.add_argument("case", nargs="?", metavar="CASE.toml", help="a case file; a flag overrides its key")
    parser.add_argument(
        "--set",
        action="append",
        type=_assignment,
        metavar="NAME=VALUE",
        help="replace the value of one of its [parameters]; give it once for each",
    )

    group = parser.add_argument_group("problem, without a case file")
    add(group, "problem", "NAME", "smooth2d (default), locking2d, gradient2d, locking3d or gradient3d")
    add(group, "manufactured", "U", 'your own solution, such as "-y; sin(x)/lam"; its load is derived')
    add(group, "lam", "LAMBDA", "Lamé's first constant (default 1)", number)
    add(group, "mu", "MU", "the shear modulus (default 1)", number)

    group = parser.add_argument_group("mesh")
    add(
        group,
        "mesh",
        "MESH",
        "a file, square:N, cube:N or box:20x6x6:1x0.2x0.2 (default square:64 or cube:8)",
    )
    add(group, "refine", "N", "uniform refinements, done in parallel (default 0)", whole_number)
    add(group, "accuracy", "SHARE", "refine until the results are this good, such as 0.01 or 1%%")
    add(group, "max_unknowns", "N", "stop that refinement before it passes so many unknowns")
    add_reading_flags(group)

    group = parser.add_argument_group("method")
    add(group, "form", "FORM", "grad-div (default) or strain (default with a case file)")
    add(group, "order", "K", "degree in the cells (default 2; 3 with a case file)", whole_number)
    add(
        group, "facet_order", "M", "K or K-1 (default K; in the strain form, as the mesh needs)", whole_number
    )
    add(group, "scheme", "SCHEME", "robust (default) or standard: how the load is tested")
    add(group, "stabilizer", "WEIGHT", "as a multiple of mu (default 1; tuned in the strain form)", number)
    add(group, "solver", "SOLVER", "auto (default), pmg, gamg, mixed or direct")
    add(group, "rtol", "TOL", "relative accuracy of the displacement (default: as the mesh needs)", number)

    group = parser.add_argument_group("results")
    add(
        group,
        "modes",
        "N",
        "find the lowest N natural frequencies; every material needs a density",
        whole_number,
    )
    add(group, "save", "FILE", "keep the whole solution in a .h5 file, for parwg show and parwg.load")
    for name, (metavar, text) in FILE_FLAGS.items():
        add(group, name, metavar, text)
    add_json_flag(group)
    add(group, "dry_run", None, "check everything, report the size and the memory needed, and stop")


def add_reading_flags(parser: Any) -> None:
    """--geometry and --merge-nodes, on a parser or one of its groups."""
    parser.add_argument(
        "--geometry", metavar="KIND", help="curved (default) uses mid-side nodes, straight does not"
    )
    parser.add_argument(
        "--merge-nodes",
        action="store_true",
        default=None,
        help="join coincident nodes, to bond matching parts",
    )


def add_json_flag(parser: Any, **options: Any) -> None:
    """--json, which `launch` and `Session.write_record` look after. The options are argparse's."""
    parser.add_argument(
        "--json", metavar="FILE", help="write the record; - prints it and nothing else", **options
    )


def given(flags: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named flags that the user gave."""
    return {name: value for name in names if (value := getattr(flags, name, None)) is not None}


def case_from(flags: argparse.Namespace, **overrides: Any) -> Case:
    """What the flags of `add_case_flags` ask for. `overrides` replace flags, such as the lists."""
    flags = argparse.Namespace(**{**vars(flags), **overrides})
    settings, problem = given(flags, SETTING_FLAGS), given(flags, PROBLEM_FLAGS)
    if flags.case is None:
        if flags.set:
            raise InputError("--set replaces a parameter of a case file, and there is none. Name one.")
        from parwg.model.problems import manufactured_case

        return manufactured_case(settings, **problem)
    if problem:
        raise InputError(
            f"--{next(iter(problem))} cannot stand beside the case file {flags.case}, which sets its own "
            "materials and loads. Leave out one of the two."
        )
    from parwg.model.case_file import read_case

    return read_case(Path(flags.case), settings, dict(flags.set or ()))
