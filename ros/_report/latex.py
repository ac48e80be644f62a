"""Plain text as LaTeX that pdflatex sets with no package."""

import unicodedata
from functools import cache

from matplotlib.mathtext import get_unicode_index

# The symbols that LaTeX itself defines in mathematics. matplotlib knows the character of each.
_MATH_COMMANDS = """
    alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi
    varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega
    Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
    leq geq neq ll gg approx sim simeq cong equiv propto prec succ perp parallel mid
    pm mp times div cdot ast circ oplus otimes sum prod int partial nabla infty ell
    in notin ni subset supset subseteq supseteq cap cup emptyset forall exists neg wedge vee
    leftarrow rightarrow uparrow downarrow leftrightarrow Leftarrow Rightarrow Leftrightarrow
    nearrow searrow mapsto langle rangle
"""
_MATH = {
    **{chr(get_unicode_index("\\" + name)): "\\" + name for name in _MATH_COMMANDS.split()},
    "−": "-", "′": "'", "√": r"\surd", "∆": r"\Delta", "⩽": r"\leq", "≦": r"\leq",
    "⩾": r"\geq", "≧": r"\geq",
}  # fmt: skip
# The default font encoding lacks these characters, and T1 has them.
_T1 = {
    "«": "guillemotleft", "»": "guillemotright", "‹": "guilsinglleft", "›": "guilsinglright",
    "„": "quotedblbase", "‚": "quotesinglbase", '"': "textquotedbl",
    "ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG",
}  # fmt: skip
_COMMANDS = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: f"${command}$" for symbol, command in _MATH.items()},
    **{symbol: rf"\UseTextSymbol{{T1}}{{\{name}}}" for symbol, name in _T1.items()},
    # These Greek letters have no command, since they look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\textasciigrave{}", "´": r"\textasciiacute{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": r"\`", "\u0301": r"\'", "\u0302": r"\^", "\u0303": r"\~", "\u0304": r"\=",
    "\u0306": r"\u", "\u0307": r"\.", "\u0308": r"\"", "\u030a": r"\r", "\u030b": r"\H",
    "\u030c": r"\v", "\u0323": r"\d", "\u0327": r"\c", "\u0328": r"\UseTextAccent{T1}{\k}",
}  # fmt: skip


def to_latex(text: str) -> str:
    """Other scripts, such as Cyrillic and Chinese, stay as they are, for XeLaTeX or LuaLaTeX."""
    pieces: list[str] = []
    for character in unicodedata.normalize("NFC", text):
        if pieces and character in _ACCENTS:  # as in x̄, which has no character of its own
            pieces[-1] = f"{_ACCENTS[character]}{{{pieces[-1]}}}"
        else:
            pieces.append(_character(character))
    return "".join(pieces)


@cache
def _character(character: str) -> str:
    """A character with no command is built from the parts that Unicode gives it."""
    if character in _COMMANDS:
        return _COMMANDS[character]
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character)
    if kind in ("<super>", "<sub>"):
        return rf"\text{kind[1:-1]}script{{{to_latex(plain)}}}"
    if kind == "<fraction>":
        above, _, below = plain.partition("\N{FRACTION SLASH}")
        return rf"$\frac{{{above}}}{{{below}}}$"
    if plain != character:
        return to_latex(plain)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if accents and set(accents) <= _ACCENTS.keys() and _character(letter).isascii():
        built = _character(letter)
        for accent in accents:
            built = f"{_ACCENTS[accent]}{{{built}}}"
        return built
    # Control characters and zero-width marks stop pdflatex, and show nothing.
    if unicodedata.category(character) in ("Cc", "Cf"):
        return " " if character.isspace() else ""
    return character
