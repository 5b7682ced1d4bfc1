"""Reading rule files: their errors, their limits, and the forms in which people save them."""

import gzip
import random
import re
import sys

import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.classifier import Classifier
from cscfg_tracker_ros.grammar.language.compiler import builtin_folder
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.stretch_words import STRETCH_WORDS
from cscfg_tracker_ros.grammar.language.vocabulary import WORDS
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings

TINY = grid(2, 2, 100)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("Start any", "Name -> alternative"),
        ("Start ->", "needs a terminal"),
        ("Start -> heading(90", "')' is missing"),
        ("Start -> any [0.5", "[0.5]"),
        ("Start -> {left and right", "'}' is missing"),
        ("Start -> left and right", "in braces"),
        ('Start -> named("Elm)', "closing quote"),
        ("Start -> any for x list(1)", "for name in list"),
        ("let x 3", "let name = value"),
        ("Start -> lefft", "did you mean 'left'"),
        ("Start -> any Strat", "did you mean 'Start'"),
        ("Start -> Left", "did you mean 'left'"),
        ("Start -> Lap(b) for b in blocks", "use laps"),
        ("use lapz", "did you mean 'laps.cscfg'"),
        ("use mine", "in a circle"),
        ("Start -> heading", "heading(number)"),
        ('Start -> heading("east")', "a number is needed here, not a text"),
        ('Start -> inside("port")', "no zone 'port'; add it to map.zones"),
        ('Start -> any for z in zones("gate")', "no zone's name begins with 'gate'"),
        ("Start -> any for x in 3", "for needs a list"),
        ("Start -> any for x in " + "list(" * 25 + "1" + ")" * 25, "a list cannot hold lists"),
        ("Start -> Go(1, 2)\nGo(n) -> any", "takes 1 argument, but is given 2"),
        ("Start -> Go(1) | Go(here)\nGo(n) -> any", "takes (number) elsewhere"),
        ("Start -> Go(length)\nGo(n) -> any", "begins with a terminal"),
        ("Go(n, n) -> any", "same name"),
        ("Start -> any [1] left [2]", "unexpected"),
        ("Start -> any [1] [2]", "'|' missing"),
        ('Start -> nothing say "x"', "say needs"),
        ('Start -> any say "{nobody}"', "{nobody} must name"),
        ("Start -> {left or speed < 4}", "joined by and"),
        ("priour 1\nStart -> any", "did you mean 'prior'"),
        ("prior 0\nStart -> any", "above 0"),
        ("alert soon\nStart -> any", "early or finished"),
        ("language 3\nStart -> any", "needs a later one"),
        ("Start -> any Start", "give it an alternative that stops"),
        ("Start -> Start [1] | any [1e-9]", "expands without end"),
        ("Go(n) -> Go(n + 1) any | any\nStart -> Go(0)", "expands without end"),
        ("Go(n) -> Go(2 * n) | Go(2 * n + 1) | any if n < 0\nStart -> Go(1)", "expands without end"),
        ("Start -> any [" + "-" * 100 + "1]", "nested over 60 deep"),
        ("Start -> any [" + "1 + " * 5000 + "1]", "nested over 60 deep"),
        ("Start -> any" + " for x in list(1, 2, 3, 4, 5, 6, 7, 8, 9, 10)" * 12, "over 5000 choices"),
    ],
    ids=lambda value: value[:40],
)
def test_an_error_gives_the_file_the_line_and_a_hint(rules, text, hint):
    with pytest.raises(RuleError) as caught:
        rules(f"# a comment\n\n{text}\n", TINY)
    assert re.fullmatch(r"\S*mine.cscfg, line 3: .*", str(caught.value))
    assert hint in str(caught.value)


def test_the_line_of_an_error_is_counted_through_continued_rules(rules):
    with pytest.raises(RuleError, match="line 5: unknown name 'wide'"):
        rules("Start -> any\n  # a comment\n\n  | left\n    if wide > 3\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "no rule for Start"), (b"#" * 200_001, "200,000 characters"), (b"# caf\xe9\nStart -> any", "as UTF-8")],
    ids=["empty", "large", "code page"],
)
def test_a_file_that_cannot_be_used_is_named(rules, content, cause):
    with pytest.raises(InputError, match=f"mine.cscfg.*{cause}"):
        rules(content)


def test_uses_are_found_beside_the_file_and_only_so_deep(rules, tmp_path):
    for depth in range(30):
        (tmp_path / f"part{depth}.cscfg").write_text(f"use part{depth + 1}" if depth < 29 else "let x = 3\nGo -> any")
    assert "Go" in rules("use part20\nStart -> Go [x]").file.definitions
    with pytest.raises(RuleError, match="over 20 deep"):
        rules("use part0\nStart -> Go")
    with pytest.raises(RuleError, match="Go is already defined in part29"):
        rules("use part29\nStart -> Go\nGo -> left")
    with pytest.raises(RuleError, match="line 1: there is no xxx"):
        rules(f"use {'x' * 300}\nStart -> any")


def test_a_rule_that_is_endless_only_on_some_roads_is_refused_when_it_is_met(rules, town, roads):
    path = rules('Start -> named("Street 7") Go(0)\nGo(n) -> Go(n + 1) any | any').file.path
    settings = Settings().with_values({"grammar": {"files": [str(path)], "classes": ["normal", "mine"]}})
    with pytest.raises(RuleError, match="line 2: Go expands without end"):
        RouteClassifier(town, settings).classify(roads([43, 44, 45]))
    faults = []
    assert RouteClassifier(town, settings, faults.append).classify(roads([43, 44, 45]))["normal"] > 0.9
    assert faults


@pytest.mark.parametrize(
    "expression",
    [
        '__import__("pathlib").Path("ran").touch()',
        "eval(\"open('ran', 'w')\")",
        'open("ran", "w")',
        "here.__class__",
        "__class__",
        "(lambda: 1)()",
        '1] say "{__builtins__}" [1',
    ],
)
def test_python_is_not_run(rules, tmp_path, monkeypatch, expression):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RuleError, match="line 1"):
        rules(f"Start -> any [{expression}]")
    assert not (tmp_path / "ran").exists()


def test_say_does_not_format_attributes_and_use_imports_no_module(rules, tmp_path):
    kind = rules('let x = 2\nStart -> any say "{x} {x.__class__} {x!r}"')
    assert kind.grammar.rules(kind.start, 0)[0].note == "2 {x.__class__} {x!r}"
    (tmp_path / "helper.py").write_text("raise SystemExit")
    with pytest.raises(RuleError, match=r"no helper\.cscfg"):
        rules("use helper\nStart -> any")
    assert "helper" not in sys.modules


SAVED = '# Straße\nlet n = 2\n\nStart -> named("Street 1") Start [n]  # it\'s "this"\n  | any say "No. #1"\n'
VARIANTS = {
    "byte-order mark": SAVED.encode("utf-8-sig"),
    "UTF-16": SAVED.encode("utf-16"),
    "UTF-16 with no mark": SAVED.encode("utf-16-le"),
    "gzip": gzip.compress(SAVED.encode()),
    "CRLF": SAVED.replace("\n", "\r\n"),
    "CR": SAVED.replace("\n", "\r"),
    "no last line end": SAVED.rstrip(),
    "trailing blanks": SAVED.replace("\n", " \t\n"),
    "tabs and no-break spaces": SAVED.replace("  ", "\t").replace(" -> ", "\u00a0->\u00a0"),
    "typographic marks": re.sub('"([^"]*)"', "\u201c\\1\u201d", SAVED).replace("->", "\u2192"),
    "single quotes": re.sub('"([^"]*)"', r"'\1'", SAVED),
    "bar at the end": SAVED.replace("[n]", "[n] |").replace("  | any", "any"),
    "a line for each rule": SAVED.replace("  | any", "Start -> any"),
    "line end after the arrow": SAVED.replace("-> ", "->\n  "),
    "line end after a typographic arrow": SAVED.replace("-> ", "\u2192\n  "),
    "comment after the arrow": SAVED.replace("-> ", "->\n  # first\n\n  "),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_means_the_same_however_it_was_saved(rules, roads, variant):
    kind = rules(VARIANTS[variant])
    made = kind.grammar.rules(kind.start, roads([8, 1])[0])
    assert [(rule.probability, rule.terminal) for rule in made[:1]] == [(pytest.approx(2 / 3), roads([1, 2])[0])]
    assert {rule.note for rule in made[1:]} == {"No. #1"}


@pytest.mark.parametrize("form", ["Start -> {{{0} == {0}}}", "Start -> any if {0} == {0}"])
def test_every_word_of_language_2_is_refused_in_language_1(rules, form):
    for word in STRETCH_WORDS.keys() - WORDS.keys():
        with pytest.raises(RuleError, match=rf"line 1: .*\b{word}\b.*(language 2|is compared in a terminal)"):
            rules(form.format(word), TINY)


def test_a_mangled_file_works_or_gets_one_line(rules, roads, probability):
    rng, outcomes = random.Random(0), {"loaded": 0, "refused": 0}
    route = roads([1, 4, 5, 2, 1, 2, 5], TINY)
    sources = [path.read_text() for path in sorted(builtin_folder().glob("*.cscfg"))]
    texts = [re.findall(r'"[^"\n]*"|[\w.]+|[-<>=!]+|\n|\S', re.sub("#.*", "", source)) for source in sources]
    words = sorted({word for text in texts for word in text} | {*WORDS, "1e999", "\0", "'", "é", "٣"})
    for _ in range(250):
        text = list(rng.choice(texts))
        place = rng.randrange(len(text))
        text[place : place + 1] = rng.choice([[], [rng.choice(words)], [rng.choice(text)], [text[place]] * 2])
        if rng.random() < 0.4:
            # Other numbers and signs leave the file readable, so they reach further in.
            swaps = dict.fromkeys("+-*/", "+ - * /") | dict.fromkeys("0123456789", "0 1 7 1e-300 1e999")
            text = [rng.choice(swaps[w[0]].split()) if w[0] in swaps and w != "->" else w for w in rng.choice(texts)]
        try:
            kind = rules(" ".join(text), TINY)
            if not kind.matched:
                assert 0 <= probability(kind, route) <= 1
            elif kind.vehicles == 1:  # A rule of language 2 is for the matcher, not the parser.
                chosen = {"grammar.files": [str(kind.file.path)], "grammar.classes": ["normal", "mine"]}
                found = Classifier(TINY, Settings().with_values(chosen)).classify(list(map(Traversal, route)))
                assert found["mine"] in (0, 1)
            outcomes["loaded"] += 1
        except RuleError as error:
            assert re.fullmatch(r"\S*\.cscfg, line \d+: .+", str(error)), text
            outcomes["refused"] += 1
    assert min(outcomes.values()) > 15
