"""Models in and out: our own folders, and in ``ltp`` the files of LTP."""
