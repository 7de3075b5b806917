import foodweb as fw


def test_convert_applies_the_options(run, tmp_path):
    output = tmp_path / "web.TSV"
    outcome = run("convert", "am2", output, "--set", "dilution=0.5", "--without", "X2")
    assert (outcome.status, outcome.out) == (0, f"Wrote {output}: 1 species and 3 resources.\n")
    assert fw.load(output) == fw.example("am2").with_values({"dilution": 0.5}).without("X2")


def test_the_output_format_is_checked_first(run, tmp_path):
    outcome = run("convert", tmp_path / "absent.json", tmp_path / "web.xls")
    assert outcome.status == 2
    assert 'the extension ".xls" names no known format' in outcome.err
