"""The manual's tables of reasons, keys, events, rules and packages keep in step with the code."""

import re

import pytest
from msgspec.structs import fields

from tests.manual.pages import in_backticks, page, section, table
from tests.rules.desk import ROOT, rulebook_with
from tickgate.rules import Check, EventKind, Reason, Verdict
from tickgate.rules.model.verdicts import NEVER_SHADOWED
from tickgate.rules.rulebook import settings, terms

RULES = ROOT / "rules" / "tickgate" / "rules"
CHAPTER_TEXTS = sorted((ROOT.parent / "shared" / "chapters").glob("*.md"))
RULE = re.compile(r"\b(?:27|26|18|16|102)A[0-9]{2}(?:\.[A-Z]\b(?:\.[0-9])?)?")
NUMBERED = {
    "27A": "00 01.A 01.B 01.C 01.D 01.E.1 01.E.2 01.F 01.G 01.H 01.I 01.J 02 02.A 02.B 02.C 03 04 05 06",
    "26A": "01.E.1 01.E.2 01.E.3",
    "18A": "00 01.A 01.A.1 01.A.2 01.A.3 01.B 01.C 01.D 01.D.1 01.D.2 01.D.3 01.D.4 01.D.5 01.E 01.F 01.G 01.H "
    "01.I 01.I.1 01.I.2 01.I.3 01.I.4 01.J 02 02.A 02.A.1 02.A.2 02.A.3 02.B 03 04 05",
    "16A": "00 01.A 01.B 01.C 01.D 01.E 01.F 01.G 01.H 01.I 01.J 02 02.A 02.B 03 04",
    "102A": "00 01.A 01.B 01.C 01.D 01.E 01.F 01.G 01.H 01.I 01.J 02 02.A 02.B 03 04",
}
OVERLAYS = re.findall(r"```toml\n(.*?)```", page("overlays.md") + page("files.md"), re.DOTALL)


def first_cells(text, first_column):
    return {name for row in table(text, first_column) for name in in_backticks(row[0])}


def keys(kind):
    return {each.encode_name for each in fields(kind)}


def covered_rules():
    return {rule for _, rules, _ in table(page("coverage.md"), "Subject") for rule in rules.split(", ")}


def test_the_reasons_are_listed_in_order_of_precedence_with_their_fix_codes():
    documented = [(reason, fix) for reason, fix, _, _ in table(page("rules.md"), "Reason")]
    assert documented == [(f"`{reason}`", str(Verdict(False, reason).fix_reason)) for reason in Reason]


def test_every_check_is_named_and_so_are_those_that_cannot_be_shadowed():
    assert {name for row in table(page("rules.md"), "Reason") for name in in_backticks(row[2])} == set(Check)
    assert set(in_backticks(dict(table(page("overlays.md"), "Key"))["`shadow`"])) == NEVER_SHADOWED


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Controls", keys(settings.Control)),
        ("Limits", keys(terms.Limit) - keys(terms.Term)),
        ("Exemptions", keys(settings.Exemption)),
        ("Settings", keys(settings.Settings)),
        ("Amendments", keys(terms.Term) | {"unset"}),
    ],
)
def test_every_key_that_an_operator_sets_is_described(heading, expected):
    assert first_cells(section(page("overlays.md"), heading), "Key") == expected


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_each_overlay_loads_and_changes_something(overlay):
    assert rulebook_with(overlay).version != rulebook_with().version


def test_every_kind_of_market_event_is_described():
    assert first_cells(page("files.md"), "`event`") >= set(EventKind)


@pytest.mark.parametrize("top", ["rules", "server"])
def test_the_architecture_names_every_package(top):
    modules = (ROOT / top / "tickgate" / top).glob("[a-z]*")
    existing = {path.stem for path in modules if path.suffix == ".py" or (path / "__init__.py").exists()}
    assert first_cells(page("architecture.md"), f"`tickgate.{top}`") == existing


def test_coverage_has_each_numbered_rule():
    assert covered_rules() == {chapter + number for chapter, numbers in NUMBERED.items() for number in numbers.split()}


@pytest.mark.skipif(not CHAPTER_TEXTS, reason="the chapters' text is not beside this checkout")
def test_coverage_lacks_no_rule_that_the_chapters_number():
    numbered = {rule for path in CHAPTER_TEXTS for rule in RULE.findall(path.read_text(encoding="utf-8"))}
    covered = covered_rules()
    assert len(numbered) > 60
    assert {rule for rule in numbered if not any(each.startswith(rule) for each in covered)} == set()


def test_every_rule_that_a_parameter_cites_is_said_to_be_enforced_by_a_module_that_exists():
    rows = [(rules.split(", "), in_backticks(how)) for _, rules, how in table(page("coverage.md"), "Subject")]
    rulebook = rulebook_with()
    cited = {term.rule for product in rulebook.products for _, term in rulebook.parameters(product) if term.rule}
    assert cited <= {rule for rules, modules in rows if modules for rule in rules}
    assert [module for _, modules in rows for module in modules if not (RULES / module).exists()] == []
