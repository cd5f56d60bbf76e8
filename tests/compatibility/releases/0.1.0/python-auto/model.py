def peak(P, Q):
    return max(1.4 * P - 0.3 * Q, 1.5 * Q - 0.5 * P, 250 - 0.6 * P - 0.7 * Q)
