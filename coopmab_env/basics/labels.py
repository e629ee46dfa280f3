"""Users' text, made safe to show as text in a terminal, a plot, a page or a spreadsheet."""

import html
import unicodedata

_LATEX = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        **{sign: "{" + sign + "}" for sign in "[]*`"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
    }
)


def printable(label: object) -> str:
    """Spell out control characters, so that a label cannot move the cursor or reorder a line."""
    return "".join(c.encode("unicode_escape").decode() if _is_control(c) else c for c in str(label))


def shortened(text: str, most: int = 14) -> str:
    """Cut the middle out of a long name, since names often differ only at one end."""
    return text if len(text) <= most else f"{text[: most - 6]}..{text[-4:]}"


def plot_text(label: object) -> str:
    """Keep matplotlib from reading math between dollars, or hiding a label that starts with _."""
    text = printable(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def html_text(label: object) -> str:
    """Escape markup."""
    return html.escape(printable(label))


def latex_text(label: object) -> str:
    """Escape what LaTeX would act on, also after a row's end, and write ± as mathematics."""
    return printable(label).translate(_LATEX).replace("--", "-{}-")


def csv_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and (value.lstrip()[:1] in set("=+-@") or value[:1] in set("\t\r")):
        return f"'{value}"
    return value


def _is_control(character: str) -> bool:
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
