import html
import re

import hfdask
from hfdask.cli import main
from hfdask.cli.summary import print_summary
from hfdask.pipeline.analyses import STAGES
from hfdask.pipeline.skipped import skipped_by_reason, tables_of
from hfdask.tables import TABLES
from tests.made_up import write_days
from tests.report.reading import page_of


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup)).split())


def listed(output):
    block = output.partition("\nSkipped\n")[2].partition("\n\n")[0]
    return [" ".join(item.split()) for item in block.split("  - ")[1:]]


def test_the_console_and_the_report_name_the_same_tables_and_analyses(client, tmp_path, capsys):
    study = hfdask.Study(data={"paths": write_days(tmp_path / "data", ["AAA"])}, out=tmp_path / "out")
    results = hfdask.run(study, client=client, only=["cojumps", "leverage"], progress=False)
    print_summary(results)
    lines = listed(capsys.readouterr().out)
    assert [line.partition(": ")[0] for line in lines[:2]] == [
        "Analysis cojumps",
        "Tables strong_leverage, leverage_har, leverage_correlation, leverage_curve",
    ]
    assert re.fullmatch(r"Analyses jumps, .*forecast.*: not asked for\.", lines[-1])
    main(["status", str(tmp_path / "out")])
    assert listed(capsys.readouterr().out) == lines
    page = page_of(results)
    in_report = page.partition('id="skipped"')[2].partition("</ul>")[0]
    assert [words(item) for item in in_report.split("<li>")[1:]] == lines
    assert "strong_leverage" in page.partition("Left out")[2].partition("</dd>")[0]


def test_an_analysis_with_nothing_to_do_gives_its_own_reason(market_results):
    reason = dict(skipped_by_reason(market_results._record))["Analysis liquidity"]
    assert reason.startswith("the data have no quotes")


def test_every_table_can_be_named_when_its_stage_is_skipped():
    named = [table for stage in STAGES if stage.analysis for table in tables_of(stage.name)]
    assert sorted(named) == sorted(TABLES), "see _FURTHER_TABLES in hfdask/pipeline/skipped.py"


def test_those_are_the_tables_that_stages_write(market_results):
    for name, stage in market_results._record.stages.items():
        assert set(stage.tables) <= set(tables_of(name)), name
