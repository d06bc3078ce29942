tipping:
  right:
    - beta_critical = p.beta + full(k) * (1 - R0)
    - beta_critical = p.theta_H + p.B_H + p.phi + p.eta + p.varphi - p.C_VH * p.C_HV * p.a_V**2 * p.m / (p.theta_V + p.B_V)
  wrong:
    - beta_critical = full(k + p.beta)
    - beta_critical = full(b * c / v - k - p.beta)
    - beta_critical = p.beta / R0
carriers:
  right:
    - R0_carriers = R0 * (1 + epsilon * p.eta / (p.theta_H + p.B_H + p.rho))
    - R0_carriers = full(b * c / (k * v) + epsilon * b * c * p.eta / (k * v * w))
  wrong:
    - R0_carriers = R0
    - R0_carriers = R0 * (1 + epsilon)
    - R0_carriers = R0 * (1 + epsilon * p.eta / p.rho)
    - R0_carriers = sp.sqrt(R0_carriers)
error:
  right:
    - beta_false_root = 0.000793
    - beta_false_root = sp.Rational(7927, 10**7)
  wrong:
    - beta_false_root = 0.001
    - beta_false_root = float(full(delta - w).subs(table.exact()))
    - beta_false_root = values["varphi"]
nets:
  right:
    - percent_cut = round(percent_cut, 2)
  wrong:
    - percent_cut = 100 * (1 - (R0s[0] / R0s[1]) ** 0.5)
    - percent_cut = percent_cut / 100
    - percent_cut = None
