"""Building blocks of the widgets.

`panel.Panel` is the base class of every widget, and `stage_panel.StagePanel` that of the widgets which run stages.
"""
