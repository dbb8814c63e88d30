"""A MkDocs hook that executes each notebook and adds a page with its code and outputs.

With EXECUTE=0 in the environment the pages have no outputs, and the build takes seconds.
"""

import base64
import os
import re
from pathlib import PurePosixPath
from tempfile import TemporaryDirectory

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbformat import NotebookNode
from traitlets.config import Config

KERNEL = Config({"KernelManager": {"transport_encryption": "auto"}})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page and its figures for each notebook. The notebook itself stays, for download."""
    # The notebooks share a working folder, so that the example is assessed only once.
    with TemporaryDirectory() as folder:
        for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
            notebook = nbformat.reads(file.content_string, as_version=4)
            if os.environ.get("EXECUTE") != "0":
                NotebookClient(notebook, config=KERNEL, resources={"metadata": {"path": folder}}).execute()
            path = PurePosixPath(file.src_uri)
            for name, content in _page_and_figures(notebook, path.stem).items():
                files.append(File.generated(config, str(path.with_name(name)), content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links at a notebook's page, where on GitHub they lead to the notebook."""
    return re.sub(r"(\]\([./]*notebooks/\w+)\.ipynb\)", r"\1.md)", markdown)


def _page_and_figures(notebook: NotebookNode, stem: str) -> dict[str, str | bytes]:
    """Return the contents of a notebook's Markdown page and of its figures, by file name."""
    figures: dict[str, str | bytes] = {}
    blocks = []
    for cell in notebook.cells:
        blocks.append(f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source)
        for output in cell.get("outputs", []):
            formats = output.get("data", {})
            if "image/png" in formats:
                name = f"{stem}_{len(figures) + 1}.png"
                figures[name] = base64.b64decode(formats["image/png"])
                blocks.append(f"![The figure that the code above draws]({name})")
            elif text := formats.get("text/plain") or (output.get("name") == "stdout" and output.text):
                blocks.append(f"```{{.text .output .no-copy}}\n{text.rstrip()}\n```")
    blocks.append(f"[Download this notebook]({stem}.ipynb).")
    return {f"{stem}.md": "\n\n".join(blocks), **figures}
