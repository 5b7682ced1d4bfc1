"""The rule language: from the text of a rule file to the rules of a class on a map."""
