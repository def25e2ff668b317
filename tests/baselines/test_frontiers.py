from sgap_baselines.report.frontiers import Point, draw_frontiers


def test_no_label_lies_on_a_line():
    shares = {0.25: 0.817, 0.5: 0.773, 0.6: 0.74, 0.75: 0.664, 0.9: 0.524}
    handed = [Point(str(share), mean, share / 14.85) for share, mean in shares.items()]
    found = [Point("wide", 0.775, 0.085, 0.03, 0.2), Point("beside it", 0.74, 0.12), Point("low", 0.3, 0.055)]
    figure = draw_frontiers([], {"handover": handed}, found, "a suite")
    figure.draw_without_rendering()
    for axes, points in zip(figure.axes, (handed, found), strict=True):
        labels = [text for text in axes.texts if text.get_text() in {point.label for point in points}]
        assert len(labels) == len(points)
        drawn = [line for line in axes.lines if line.get_linestyle() != "None" and line.get_zorder()]  # no pointers
        lines = [line.get_transform().transform_path(line.get_path()) for line in drawn]
        for label in labels:
            box = label.get_window_extent()
            assert not any(path.intersects_bbox(box, filled=False) for path in lines), label.get_text()
