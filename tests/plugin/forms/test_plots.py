def test_plots_follow_the_theme(bench):
    plots = bench.open("Subsample").plots
    assert plots.native.backgroundBrush().color().lightness() < 100
    bench.viewer.theme = "light"
    assert plots.native.backgroundBrush().color().lightness() > 200
