"""Linear chains: Viterbi, forward-backward and the training objectives."""
