"""Three classic methods, each a short file: an HMM tagger, the CWSP segmenter and a Nivre-SVM parser."""
