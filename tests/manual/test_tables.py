"""The tables in docs/rules.md, docs/overlays.md and docs/coverage.md keep in step with the code."""

import re
from collections import defaultdict

import pytest
from msgspec.structs import fields

from tests.rules.desk import ROOT, rulebook_with
from tickgate.rules import Check, Reason, Verdict
from tickgate.rules.model.verdicts import NEVER_SHADOWED
from tickgate.rules.rulebook import settings, terms
from tickgate.rules.rulebook.sources import NAMED, SINGLE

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
KINDS = {
    **SINGLE,
    **NAMED,
    "Futures": terms.Future,
    "Limits": terms.Limit,
    "Exemptions": settings.Exemption,
    "Controls": settings.Control,
    "Settings": settings.Settings,
}


def page(name: str) -> str:
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def table(text: str, first_column: str) -> list[list[str]]:
    """The rows of the tables whose first column has this heading."""
    bodies = re.findall(rf"^\| {first_column} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for body in bodies for line in body.splitlines()]


def section(text: str, name: str) -> str:
    (found,) = [part for part in re.split(r"^#+ ", text, flags=re.MULTILINE) if name in headings(part)]
    return found


def headings(part: str) -> list[str]:
    return part.partition("\n")[0].replace("`", "").split(", ")


def in_backticks(cell: str) -> list[str]:
    return re.findall(r"`([^`]+)`", cell)


def test_the_reasons_are_listed_in_order_of_precedence_with_their_fix_codes():
    documented = [(reason, fix) for reason, fix, _ in table(page("rules.md"), "Reason")]
    assert documented == [(f"`{reason}`", str(Verdict(False, reason).fix_reason)) for reason in Reason]


def test_the_checks_are_listed_with_whether_each_can_be_shadowed():
    rows = table(page("rules.md"), "Check")
    assert [row[:2] for row in rows] == [[f"`{check}`", "no" if check in NEVER_SHADOWED else "yes"] for check in Check]
    assert {reason for row in rows for reason in in_backticks(row[2])} == set(Reason) - {Reason.UNAVAILABLE}


@pytest.mark.parametrize(("name", "kind"), KINDS.items())
def test_every_key_is_documented_and_the_required_ones_are_bold(name, kind):
    own = [each for each in fields(kind) if not issubclass(kind, terms.Term) or each not in fields(terms.Term)]
    documented = [key for key, _ in table(section(page("overlays.md"), name), "Key")]
    assert documented == [f"**`{each.encode_name}`**" if each.required else f"`{each.encode_name}`" for each in own]


def test_the_keys_of_every_amendment_are_documented():
    documented = {key.strip("`") for key, _ in table(section(page("overlays.md"), "Amendments"), "Key")}
    assert documented == {"unset", *(each.encode_name for each in fields(terms.Term))}


@pytest.mark.parametrize("overlay", re.findall(r"```toml\n(.*?)```", page("overlays.md"), re.DOTALL))
def test_each_overlay_on_the_page_loads_and_changes_something(overlay):
    assert rulebook_with(overlay).version != rulebook_with().version


def test_coverage_has_a_row_for_each_numbered_rule():
    expected = [chapter + number for chapter, numbers in NUMBERED.items() for number in numbers.split()]
    assert [row[0] for row in table(page("coverage.md"), "Rule")] == expected


@pytest.mark.skipif(not CHAPTER_TEXTS, reason="the chapters' text is not beside this checkout")
def test_coverage_lacks_no_rule_that_the_chapters_number():
    covered = [row[0] for row in table(page("coverage.md"), "Rule")]
    numbered = {rule for path in CHAPTER_TEXTS for rule in RULE.findall(path.read_text(encoding="utf-8"))}
    assert len(numbered) > 60
    assert {rule for rule in numbered if not any(each.startswith(rule) for each in covered)} == set()


def test_coverage_names_exactly_the_parameters_that_cite_each_rule():
    rulebook, citing = rulebook_with(), defaultdict(set)
    for product in rulebook.products:
        for name, term in rulebook.parameters(product):
            borrowed = product == "OZD" and term.rule.startswith("27A")
            if term.rule and not borrowed:
                citing[term.rule].add(name if name.startswith(("futures.", "limits.")) else f"{product}.{name}")
    citing["27A01.F"].add("futures.DD")  # it has no options of its own
    rows = table(page("coverage.md"), "Rule")
    assert {rule: set(in_backticks(parameters)) for rule, _, parameters, _ in rows if parameters} == citing


def test_coverage_names_a_module_that_exists_or_says_why_none_does():
    existing = {path.relative_to(RULES).as_posix() for path in RULES.rglob("*.py")}
    for rule, _, _, how in table(page("coverage.md"), "Rule"):
        modules = set(in_backticks(how))
        assert modules <= existing, rule
        assert bool(modules) != how.startswith("Not enforced: "), rule
