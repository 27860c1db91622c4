import json
import shutil
from dataclasses import dataclass

import pytest

from residual_dp import Curator
from residual_dp.cli import main
from tests.curator.town import SCHEMA, table


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A folder with town.csv and town.toml."""
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.csv").write_text(table())
    (folder / "town.toml").write_text(SCHEMA)
    return folder


@pytest.fixture(scope="session")
def templates():
    return {}


@pytest.fixture
def make_store(town, templates, tmp_path_factory):
    """A fresh store of the town. Copying one is much quicker than loading one."""

    def make(**terms):
        key = tuple(sorted(terms.items()))
        if key not in templates:
            templates[key] = tmp_path_factory.mktemp("template") / "store"
            files = {"data": town / "town.csv", "schema": town / "town.toml"}
            Curator.create(templates[key], **files, **{"rho": 100, **terms}).close()
        return shutil.copytree(templates[key], tmp_path_factory.mktemp("copy") / "store")

    return make


@pytest.fixture
def store(make_store):
    return make_store()


@pytest.fixture
def open_curator(make_store):
    opened = []

    def make(**terms):
        opened.append(Curator(make_store(**terms)))
        return opened[-1]

    yield make
    for curator in opened:
        curator.close()


@pytest.fixture
def curator(store):
    with Curator(store) as opened:
        yield opened


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys):
    """The command line, in this process. An exception other than an exit fails the test."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run
