"""Opening the results that a command's OUT argument names."""

from hfdask.results import Results, open_results
from hfdask.study import Study


def results_at(out: str) -> Results:
    """OUT is a folder or URL; or a study file, which also brings the storage options."""
    if not out.lower().endswith(".toml"):
        return open_results(out)
    study = Study.from_file(out)
    return open_results(study.out, storage_options=study.out_options())
