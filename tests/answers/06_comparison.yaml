ceiling:
  right:
    - highest = (q.sigma + q.mu_H) / (q.sigma + q.mu_H + q.tau_1)
  wrong:
    - highest = q.sigma / (q.sigma + q.tau_1)
    - highest = 1 - highest
    - highest = ceilings["04"]
half-repair:
  right:
    - shorter_life = places["05"]["lambda_v"] * (R0["05"] - 1)
    - shorter_life = 1.42
  wrong:
    - shorter_life = mended["05"]
    - shorter_life = places["05"]["lambda_v"] * R0["05"]
incidence:
  right:
    - infected_now = 0.0164
    - infected_now = 299 * 20 / 365_000
  wrong:
    - infected_now = a_year / 0.05
    - infected_now = a_year
    - infected_now = 100 * infected_now
borrowed:
  right:
    - share_needed = 1 - 1 / np.sqrt(reproduction(studies["05"], borrowed))
    - share_needed = effort(studies["05"], borrowed, "nets")
  wrong:
    - share_needed = 1 - 1 / reproduction(studies["05"], borrowed)
    - share_needed = needed["nets"]["05"]
