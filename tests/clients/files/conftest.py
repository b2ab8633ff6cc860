from collections.abc import Callable
from pathlib import Path

import pytest

from tickgate.rules.rulebook.rulebook import Rulebook, load_rulebook


@pytest.fixture(scope="session")
def rulebook() -> Rulebook:
    return load_rulebook()


@pytest.fixture
def saved(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Callable[[str | bytes], Path]:
    """Saves content as `in`, a name that says nothing of the format."""
    monkeypatch.chdir(tmp_path)

    def save(content: str | bytes) -> Path:
        Path("in").write_bytes(content.encode() if isinstance(content, str) else content)
        return Path("in")

    return save
