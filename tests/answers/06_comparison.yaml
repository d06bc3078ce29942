ceiling:
  right:
    - highest = (q.sigma + q.mu_H) / (q.sigma + q.mu_H + q.tau_1)
  wrong:
    - highest = q.sigma / (q.sigma + q.tau_1)
    - highest = 1 - highest
    - highest = ceilings["04"]
half-repair:
  right:
    - shorter_life = 0.071 * (20.9 - 1)
    - shorter_life = 1.4
    - shorter_life = 1.42
    - |
      v_05 = roles["05"].hatching
      half = prepare("05", bare["05"], {v_05: v_05 + p.killing})
      shorter_life = effort(half, places["05"], "killing")
  wrong:
    - shorter_life = 0.071 * (np.sqrt(20.9) - 1)
    - shorter_life = 0.071 * 20.9
    - shorter_life = killing_needed["own", "shared"]["05"]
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
    - share_needed = 0.409
  wrong:
    - share_needed = 1 - 1 / reproduction(studies["05"], borrowed)
    - share_needed = own_nets["05"]
