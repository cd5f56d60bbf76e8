collect_ignore = ["releases", "write_release.py"]  # data, and a script
