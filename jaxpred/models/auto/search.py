def fit_automatic(*a):
    raise NotImplementedError
