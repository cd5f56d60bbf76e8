def stress(F, A):
    return F / A
