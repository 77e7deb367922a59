"""``ltptorch serve``: a model behind HTTP. Only this folder imports the libraries of the extra ``serve``."""
