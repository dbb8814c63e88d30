"""The report's figures as matplotlib figures."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from yearclass.data.errors import InputError, suggest
from yearclass.data.results import Result
from yearclass.pipelines import api, run_folder
from yearclass.reports.page import composing, stamped_figure
from yearclass.reports.run import run_page


def figures(
    run: Result | str | Path, names: str | Sequence[str] | None = None, *, lang: str | None = None
) -> dict[str, Figure]:
    """Draw the figures of a run's report as matplotlib figures, to change them or save them in any format.

    Parameters
    ----------
    run : Result, str or Path
        An assessment, or its run folder.
    names : str or sequence of str, optional
        The figures to draw, each named as its file in the run's `figures/` folder is, without ".svg".
        By default all are drawn.
    lang : {"en", "ja"}, optional
        The language of the labels. By default it is the run's. Japanese needs a Japanese font in
        matplotlib's `rcParams["font.family"]`.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        The figures by name. They do not belong to pyplot, so they open no window and need no closing.

    Raises
    ------
    InputError
        If the report has no figure of a given name.

    Examples
    --------
    >>> from yearclass.pipelines import assess, figures
    >>> stock = figures(assess("bigeye", bayes=False), "stock")["stock"]
    >>> stock.axes[0].get_title("left")
    'Abundance'
    >>> stock.savefig("stock.pdf")
    """
    result = run if isinstance(run, Result) else run_folder.load(run)
    language = lang or result.language
    api.check_language(language)
    with composing(language, result.spec.wording(language).names, for_svg=False):
        page = run_page(result, api.sections(result))
        pictures = page.pictures
        chosen = list(pictures) if names is None else [names] if isinstance(names, str) else list(names)
        for name in chosen:
            if name not in pictures:
                cause = f"this run's report has no figure '{name}'"
                raise InputError("the options", "names", cause, suggest(name, pictures))
        drawn = {name: stamped_figure(pictures[name], page.stamp) for name in chosen}
        for figure in drawn.values():
            # Matplotlib makes a figure's ticks when it first draws them, in the style that then holds.
            figure.draw_without_rendering()
    return drawn
