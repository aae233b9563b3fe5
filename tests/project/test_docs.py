"""Run the examples of the README and the manual, and check their links."""

import re
import shlex
from pathlib import Path

import jax
import pytest
from click.testing import CliRunner

import jaxhom
from jaxhom.cli import main
from tests.checks import thorough

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "experiments").rglob("*.md"))]
QUICK = ("README", "accuracy", "commands", "files")  # the examples of the other pages take seconds to compile
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ jaxhom (.*)\n([^$]*)", re.MULTILINE)  # and what the page shows of its output


def text(page):
    return page.read_text(encoding="utf-8")


def without_recipes(page):
    """test_recipes.py runs those, each by itself."""
    return re.sub(r"(?s)\n## (Flax|NumPyro|The compilation cache)\n.*?(?=\n## |\Z)", "", text(page))


def pictures_drawn(page):
    return re.findall(r"[\w-]+\.png", "".join(code for _, code in BLOCK.findall(text(page))))


@pytest.mark.parametrize(
    "page",
    [page if page.stem in QUICK else thorough(page) for page in PAGES if BLOCK.search(text(page))],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        for language, code in BLOCK.findall(without_recipes(page)):
            if language == "python":
                exec(compile(code, page.name, "exec"), namespace)
            for command, shown in COMMAND.findall(code):
                result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
                assert result.exit_code == (2 if shown.startswith("Error") else 0), result.output
                for line in shown.splitlines():
                    assert " ".join(line.split()) in " ".join(result.output.split())
    assert [name for name in pictures_drawn(page) if not (tmp_path / name).exists()] == []


def test_the_readme_shows_what_its_example_prints(capsys):
    code = BLOCK.search(text(PAGES[0]))[2]
    with jax.enable_x64(False):
        exec(code.partition("\nbatch")[0], {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints (.*)", code) != []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```", "", text(page)).lower())
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def broken_links(page):
    links = re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text(page))
    places = [(page.parent / target if target else page, anchor) for target, anchor in links]
    return [
        (path.name, anchor) for path, anchor in places if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def test_links_lead_somewhere():
    assert {page.name: broken for page in PAGES if (broken := broken_links(page))} == {}


def test_a_broken_link_is_found_within_a_page_too(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# One\n[a](#one) [b](#two) [c](other.md) [d](page.md#one)\n```\n# two\n```\n")
    assert broken_links(page) == [("page.md", "two"), ("other.md", "")]


def test_every_public_name_and_status_is_described():
    api, accuracy = text(ROOT / "docs" / "api.md"), text(ROOT / "docs" / "accuracy.md")
    assert [
        name
        for name in [*jaxhom.__all__, *jaxhom.problems.__all__, *jaxhom.nn.__all__]
        if not re.search(rf"\b{name}\b", api)
    ] == []
    assert [status for status in jaxhom.Status if f"`{status.name}`" not in accuracy] == []


def test_imports_follow_the_layout():
    table = text(ROOT / "docs" / "layout.md").split("\n\n")[2]
    rows = [re.findall(r"`(\w+)(?:/|\.py)`", line.split("|")[1]) for line in table.splitlines()[2:]]
    level = {name: number for number, names in enumerate(rows) for name in names}
    for path in (ROOT / "jaxhom").rglob("*.py"):
        first, *rest = path.relative_to(ROOT / "jaxhom").parts
        if first in ("__init__.py", "__main__.py"):
            continue
        for imported in re.findall(rf"from \.{{{len(rest) + 1}}}(\w+)", text(path)):
            assert level[imported] > level[first.removesuffix(".py")], (path.name, imported)
