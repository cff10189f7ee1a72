from shimstudio.gui.wording import with_way_to_options, without_flags


def test_flags_become_the_controls_of_the_window():
    assert without_flags("Load them (--vops), or set --halves.") == "Load them, or set “Halves”."
    assert without_flags("a--var.mat needs --phase-unit") == "a--var.mat needs --phase-unit"
    assert with_way_to_options("Or --mask-var chooses M.").endswith("See File ▸ Open with options.")
    assert with_way_to_options("The mask was resampled.") == "The mask was resampled."
