"""Internal: one worker reads every partition's positions, and raises the alerts that concern two tracks."""
