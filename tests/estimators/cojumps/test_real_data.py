import pandas as pd


def test_three_days_of_trades_in_three_stocks_are_tested(shared, run_study):
    results = run_study(shared / "data/lean/tick", {"market.index": "SPY"}, only=["cojumps"])
    tests = results.table("cojumps")
    assert len(tests) == 3 * 78 * 3
    assert tests.notna().all(axis=None)
    assert set(tests["stocks"]) == {3}
    assert tests["reject"].mean() < 0.02
    assert (results.table("range_covariances")["fhll_cov"] > 0).sum() == 9


def test_the_federal_reserve_announcement_is_flagged_and_the_open_is_not(shared, run_study):
    def detections(settings):
        results = run_study(shared / "data/dow", settings, only=["cojumps"])
        found = results.table("cojumps").query("reject")
        return found.assign(clock=found["time"].dt.tz_convert("America/New_York").dt.strftime("%R"))

    adjusted, raw = detections({}), detections({"cojumps.periodicity": False, "inference": "paper"})
    announcement = adjusted[adjusted["date"] == pd.Timestamp("2006-06-29")].query(
        "'14:15' < clock <= '14:25'"
    )
    assert set(announcement["test"]) == {"return", "range", "fhll"}
    assert (raw["clock"] <= "09:45").sum() > 10
    assert (adjusted["clock"] <= "09:45").sum() == 0
