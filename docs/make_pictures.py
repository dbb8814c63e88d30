"""Make the pictures in docs/images again, from a run of the anchovy example: `make pictures`.

A page that shows `images/NAME.svg` gets the report's figure of that name, and `images/report.png` is the
report's first screen. Names that end in `.ja.svg` or `.ja.png` come from the Japanese report. The
screenshots need Chromium.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from yearclass.pipelines import assess, report

DOCS = Path(__file__).parent


def pictures_shown() -> set[str]:
    """Return the file names of the pictures that the README and the manual show."""
    pages = [*DOCS.parent.glob("*.md"), *DOCS.rglob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"images/([\w.]+)\)", text))


def take_screenshot(page: Path, picture: Path, profile: Path) -> None:
    """Save the first screen of a page, with a browser profile of its own."""
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--hide-scrollbars"]
    options += ["--window-size=1200,900", f"--user-data-dir={profile}", f"--screenshot={picture}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


def main(finished_run: str | None = None) -> None:
    """Write every picture. A finished run of the example, which is left unchanged, saves fitting it again."""
    with TemporaryDirectory() as folder:
        run = Path(folder, "run")
        if finished_run:
            shutil.copytree(finished_run, run)
        else:
            assess("anchovy", out=run)
        for language in ("en", "ja"):
            report(run, lang=language)
            for name in sorted(name for name in pictures_shown() if (".ja." in name) == (language == "ja")):
                picture = DOCS.resolve() / "images" / name
                if name.endswith(".png"):
                    take_screenshot(run / "report.html", picture, Path(folder, "browser"))
                else:
                    shutil.copy(run / "figures" / name.replace(".ja.", "."), picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
