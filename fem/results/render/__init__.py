"""Charts as PNG files, as Matplotlib figures and as parts of a web page."""
