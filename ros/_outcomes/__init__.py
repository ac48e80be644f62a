"""The kinds of outcome, a file for each, and the links from the terms to what is expected."""
