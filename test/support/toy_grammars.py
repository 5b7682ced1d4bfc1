"""Small CSCFGs over letters, and their probabilities by brute force. A capital is a nonterminal."""

from collections import defaultdict

from cscfg_tracker_ros.grammar.language.rules import Rule, RuleError

BEGINNING = "^"

# Each nonterminal has {right-hand side: probability}. "X|a" holds the rules of X after the terminal a.
TOYS = {
    "right recursion": {"S": {"aS": 0.4, "bS": 0.3, "a": 0.3}},
    "centre embedding": {"S": {"aSA": 0.3, "bSB": 0.2, "aA": 0.3, "b": 0.2}, "A": {"a": 1}, "B": {"b": 1}},
    "ambiguity": {"S": {"aSS": 0.2, "aS": 0.2, "a": 0.3, "b": 0.3}},
    "left recursion": {"S": {"SA": 0.4, "a": 0.4, "b": 0.2}, "A": {"a": 0.3, "b": 0.7}},
    "both recursions": {"S": {"SS": 0.3, "a": 0.4, "b": 0.3}},
    "indirect left recursion": {"S": {"TA": 0.5, "a": 0.5}, "T": {"SA": 0.4, "b": 0.6}, "A": {"a": 0.6, "b": 0.4}},
    "unit cycle": {"S": {"T": 0.5, "aS": 0.3, "a": 0.2}, "T": {"S": 0.3, "T": 0.2, "bTS": 0.1, "b": 0.4}},
    "empty rules": {"S": {"EAE": 0.6, "aSE": 0.4}, "E": {"": 0.5, "bE": 0.3, "a": 0.2}, "A": {"a": 0.7, "": 0.3}},
    "left recursion over an empty tail": {"S": {"SE": 0.3, "a": 0.4, "b": 0.3}, "E": {"": 0.6, "b": 0.4}},
    "left recursion behind an empty head": {"S": {"ESA": 0.3, "a": 0.7}, "E": {"": 0.6, "b": 0.4}, "A": {"b": 1}},
    "previous terminal": {
        "S": {"AS": 0.6, "A": 0.4},
        "S|b": {"SA": 0.3, "aA": 0.2, "": 0.5},
        "A": {"a": 0.5, "b": 0.5},
        "A|a": {"a": 0.1, "bA": 0.9},
        "A|b": {"A": 0.2, "a": 0.7, "b": 0.1},
    },
}


class Toy:
    """A `Grammar` from such a table. A rule's source is its key and right-hand side."""

    def __init__(self, table):
        self.table = table

    def rules(self, symbol, context):
        key = f"{symbol}|{context}" if f"{symbol}|{context}" in self.table else symbol
        return [
            Rule(p, side[0], tuple(side[1:]), None, (key, side))
            if side[:1].islower()
            else Rule(p, None, tuple(side), None, (key, side))
            for side, p in self.table[key].items()
        ]

    def context_after(self, terminal):
        return terminal

    def endless(self, symbol):
        return RuleError(f"{symbol} is endless")


def enumerate_strings(toy, longest):
    """Return the probability of each prefix and of each whole string, by following every leftmost derivation."""
    prefixes, strings = defaultdict(float, {"": 1.0}), defaultdict(float)
    forms = {("", ("S",)): 1.0}
    while forms:
        following = defaultdict(float)
        for (string, stack), weight in forms.items():
            if not stack:
                strings[string] += weight
                continue
            for rule in toy.rules(stack[0], string[-1:] or BEGINNING):
                longer = string + (rule.terminal or "")
                if rule.terminal:
                    prefixes[longer] += weight * rule.probability
                if len(longer) <= longest:
                    following[longer, rule.rest + stack[1:]] += weight * rule.probability
        forms = {form: weight for form, weight in following.items() if weight > 1e-15}
    return prefixes, strings
