tipping:
  right:
    - tipping_point = 1.37
    - tipping_point = 0.05 * (1 - 0.3399 - 0.002846) / 0.02397
    - 'tipping_point = brentq(lambda y: mc.r0(model, low | {"lambda_2": y}) - 1, 0, 10)'
  wrong:
    - tipping_point = factor_needed
    - tipping_point = (1 - 0.3399 - 0.002846) / 0.02397
    - tipping_point = low["lambda_2"] / mc.r0(model, low)
    - tipping_point = 1.4
reservoir:
  right:
    - boost = 1 + theta * p.tau_h / (p.gamma + p.mu)
    - boost = (1 + sp.Symbol("theta") * p.tau_h / c_5).subs(exits)
    - |
      reservoir = forces | {beta_1: forces[beta_1].subs(I_h, I_h + theta * R_h), beta_2: 0, alpha: 0}
      with_reservoir = build(system, reservoir).change(infected=[R_h])
      boost = mc.next_generation(with_reservoir).r0 ** 2 / (m * r).subs(meanings)
  wrong:
    - boost = 1 + theta
    - boost = sp.sqrt(1 + theta * p.tau_h / (p.gamma + p.mu))
    - boost = 1 + theta * p.tau_h / p.gamma
    - boost = 1 + theta * tau_h / (gamma + mu)
trace:
  right:
    - mismatch = p.mu - p.T_h
    - mismatch = claimed_sum - sp.Matrix([*system.values()]).subs(forces).jacobian([*system]).trace()
  wrong:
    - mismatch = p.T_h - p.mu
    - mismatch = 0
    - mismatch = p.mu
    - mismatch = -p.T_h
    - mismatch = mu - T_h
leak:
  right:
    - leaky_release = 10.6
    - |
      def from_the_page(release):
          carriers_alive = release / 0.067
          wild_alive = max(np.roots([1, carriers_alive - 150, -carriers_alive]))
          return 9.533 * wild_alive / 150 + 0.07982 * release / 2.01 - 1
      leaky_release = brentq(from_the_page, 1, 14)
    - |
      leaky_births = p.Lambda_m * (N_m + N_w / 150) / (N_m + N_w)
      leaky = build(system | {S_m: system[S_m].subs(p.Lambda_m, leaky_births)}, forces | {beta_2: 0})
      leaky_release = brentq(
          lambda y: mc.r0(leaky, table.values(leaky, Lambda_w=1e6 * y)) - 1, 1, 14, xtol=1e-3
      )
  wrong:
    - leaky_release = 9.39
    - leaky_release = 9.39 / (1 - 1 / 150)
    - leaky_release = 25.2
    - leaky_release = 1e6 * leaky_release
    - leaky_release = None
