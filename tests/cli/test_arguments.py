"""Reading the command line."""

import dataclasses

import pytest

from parwg.cli.arguments import PROBLEM_FLAGS, Parser, add_case_flags, case_from, given
from parwg.errors import InputError
from parwg.model.settings import Settings


def read(*words, **options):
    parser = Parser("parwg run", "")
    add_case_flags(parser, **options)
    flags, petsc = parser.read(words)
    return given(flags, vars(flags)), petsc


@pytest.mark.parametrize(
    ("words", "flags", "petsc"),
    [
        ([], {}, []),
        (["--manufactured", "-y; x"], {"manufactured": "-y; x"}, []),
        (["--manufactured", "-y;x"], {"manufactured": "-y;x"}, []),
        (["--manufactured=-y;x"], {"manufactured": "-y;x"}, []),
        (["--lam", "-0.5", "--mu=2"], {"lam": -0.5, "mu": 2}, []),
        (["--lam", "-1e-3"], {"lam": -0.001}, []),
        (["--lam", "−0.5"], {"lam": -0.5}, []),
        (["--json", "-", "-ksp_view"], {"json": "-"}, ["-ksp_view"]),
        (["-pc_gamg_threshold", "-1", "--order", "3"], {"order": 3}, ["-pc_gamg_threshold", "-1"]),
        (["-ksp_view", "-ksp_type", "cg", "seal"], {"case": "seal"}, ["-ksp_view", "-ksp_type", "cg"]),
        (["-ksp_view", "Seal.TOML"], {"case": "Seal.TOML"}, ["-ksp_view"]),
        (["-ksp_rtol=1e-3", "seal"], {"case": "seal"}, ["-ksp_rtol", "1e-3"]),
        (["-help"], {}, ["-help"]),
        (
            ["--dry-run", "a.toml", "--merge-nodes"],
            {"case": "a.toml", "dry_run": True, "merge_nodes": True},
            [],
        ),
        (["--", "-odd"], {"case": "-odd"}, []),
    ],
)
def test_each_word_goes_where_it_belongs(words, flags, petsc):
    assert read(*words) == (flags, petsc)


def test_a_list_may_hold_negative_numbers():
    assert read("--lam", "-1e-1", "1e6", "-log_view", lists=["lam"]) == ({"lam": [-0.1, 1e6]}, ["-log_view"])


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("--ordr", "--order"),
        ("--ord", "--order"),
        ("--ordr=3", "--order"),
        ("--Order", "--order"),
        ("—order", "--order"),
        ("--facet_order", "--facet-order"),
        ("--stabiliser", "--stabilizer"),
        ("--lambda", "--lam"),
        ("--out", "--output"),
        ("--dryrun", "--dry-run"),
    ],
)
def test_a_misspelt_or_shortened_flag_gets_the_nearest(word, meant):
    with pytest.raises(InputError, match=f"no flag {word.split('=')[0]}. Did you mean {meant}\\?"):
        read(word, "3")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--xyzzy"], "no flag --xyzzy. See parwg run --help"),
        (["--order"], "--order needs a value"),
        (["--json", "-ksp_view"], "--json needs a value"),
        (["--output", "-ksp_type", "cg", "a.toml"], "--output needs a value"),
        (["--order", "2.5"], "--order: '2.5' is not a whole number"),
        (["--lam", "0,5"], "decimal point"),
        (["a.toml", "b.toml"], "'b.toml' belongs to no flag"),
        (["--manufactured", "y;", "x", "+", "1"], "quotes"),
        (["--dry-run=no"], "--dry-run"),
    ],
)
def test_a_mistake_gets_its_cause(words, message):
    with pytest.raises(InputError, match=message):
        read(*words)


@pytest.mark.parametrize("name", PROBLEM_FLAGS)
def test_a_problem_is_refused_beside_a_case_file(name):
    parser = Parser("parwg run", "")
    add_case_flags(parser)
    with pytest.raises(InputError, match=f"--{name} cannot stand beside the case file seal.toml"):
        case_from(parser.read(["seal.toml", f"--{name}", "1"])[0])


def test_every_setting_has_its_flag():
    parser = Parser("parwg run", "")
    add_case_flags(parser)
    assert vars(parser.read([])[0]).keys() >= {field.name for field in dataclasses.fields(Settings)}
