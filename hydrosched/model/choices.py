"""Choices that both a case file and the command line offer. It imports nothing, so that `--help` is quick."""

TREE_METHODS = ("historical", "par", "ensemble", "stagewise", "autoregression", "markov")
FILL_METHODS = ("interpolate", "climatology")
