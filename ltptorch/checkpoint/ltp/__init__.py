"""The model files of LTP 3 and of LTP 4's legacy perceptrons."""
