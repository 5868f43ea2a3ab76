import itertools

import pytest

from tests.sources.plain import assert_accounted, write


@pytest.fixture
def measure(run_study, tmp_path):
    """Run the files given by name, each time in a new folder."""
    folders = (tmp_path / f"run{number}" for number in itertools.count())

    def run(files, **settings):
        folder = next(folders)
        for name, content in files.items():
            write(folder / "data" / name, content)
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        results = run_study(str(folder / "data"), settings, only=["measures"], out=folder / "out")
        assert_accounted(results)
        return results

    return run
