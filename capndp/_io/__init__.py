"""Files as people save them, and what we show: the summary, the picture and the progress."""
