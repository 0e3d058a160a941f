"""The macros that some LaTeX output defines for itself, since it cannot load a package."""

from __future__ import annotations

# No number is in hexadecimal, since babel may have made `"` a command.
_DEFINITIONS = {
    # A character by its number, if the font is a Unicode one that has it; otherwise the second argument.
    r"\symgmmchar": r"""#1#2{\ifnum\expandafter\ifx\csname f@encoding\endcsname
  \symgmmunicode\iffontchar\font#1 1\else0\fi\else0\fi=1 \symbol{#1}\else#2\fi}\def\symgmmunicode{TU}""",
    r"\symgmmmissing": r"""#1{{[U+#1]}\allowbreak
  \PackageWarningNoLine{symgmm}{U+#1 is printed as its number; use xelatex with a font that has it}}""",
    # The Cyrillic of the AMS fonts, which every distribution has. The box keeps out their ligatures.
    r"\symgmmcyr": r"""#1{\mbox{\font\symgmmfont=wncy\if m\csname f@series\endcsname r\else b\fi10
  at \csname f@size\endcsname pt\symgmmfont\char#1 }}""",
    # Box 2 takes a table in the largest size at which it fits the line, and the height of the first argument.
    r"\symgmmshrink": r"""#1#2{\def\symgmmtry##1##2{\ifnum\ifdim\wd2>\linewidth1\fi\ifdim\dimexpr\ht2+\dp2>#1 1\fi0>0
  \setbox2\hbox{##1\tabcolsep=0.4em##2}\fi}\setbox2\hbox{#2}\symgmmtry{}{#2}\symgmmtry\small{#2}\symgmmtry
  \footnotesize{#2}\symgmmtry\scriptsize{#2}\symgmmtry\tiny{#2}}""",
    r"\symgmmfit": r"""#1{{\symgmmshrink\textheight{#1}\box2}}""",
    # A table that breaks over pages, as `longtable` would: templates, head and rows. In a float it cannot break.
    r"\symgmmlong": r"""#1#2#3{\par\begingroup\def\\{\cr}\def\multicolumn##1##2##3{##3\hfil\null}\symgmmshrink
  \maxdimen{\vbox{\offinterlineskip\halign{#1\cr#2\noalign{\break}#3}}}\setbox2\hbox{\unhbox2\global\setbox1\lastbox}
  \setbox2\box1 \splittopskip=0pt \vbadness=10000 \setbox4\vsplit2 to\maxdimen \setbox4\vbox{\unvbox4}
  \symgmmpages\endgroup}""",
    r"\symgmmpages": r"""{\dimen2=\maxdimen
  \ifinner\else\penalty9999 \dimen2=\dimexpr\pagegoal-\pagetotal\relax
    \ifdim\dimen2<\dimexpr\ht4+5\baselineskip\relax\newpage\fi
    \ifdim\pagegoal=\maxdimen\dimen2=\vsize\fi\fi
  \setbox6\vsplit2 to\dimexpr\dimen2-\ht4-\baselineskip\relax
  \noindent\vbox{\unvcopy4\unvbox6\kern\aboverulesep\hrule height\heavyrulewidth}\par
  \ifvoid2 \else\newpage\expandafter\symgmmpages\fi}""",
}


def with_definitions(latex: str) -> str:
    """The LaTeX, after the macros that it uses. Each is defined only if it is new, and is robust in headings."""
    needed: dict[str, str] = {}
    while names := [name for name in _DEFINITIONS if name not in needed and name in "".join([latex, *needed.values()])]:
        needed |= {name: rf"\ifdefined{name}\else\protected\def{name}{_DEFINITIONS[name]}\fi" for name in names}
    return "\n".join([*needed.values(), latex])
