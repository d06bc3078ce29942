congenital:
  right:
    - born_infected = p.B_2 / (p.B_1 + p.varphi + p.eta + p.phi * (1 - i_h) + p.B_2 * i_h)
    - born_infected = full((p.B_2 * i_h / (p.B_2 * i_h + b * i_v * s_h)).subs(rest))
  wrong:
    - born_infected = full(p.B_2 / (k + d * i_h))
    - born_infected = full(p.B_2 / (p.B_2 + k))
    - born_infected = full(p.B_2 * i_h / (p.B_2 * i_h + b * i_v * s_h))
    - born_infected = p.B_2 * i_h / (p.B_1 + p.B_2 * i_h)
replacing:
  right:
    - R0_replacing = full(b * c / (p.B_V * ((1 - q) * p.B_1 + p.varphi + p.eta + p.phi)))
  wrong:
    - R0_replacing = R0.subs(p.B_2, q)
    - R0_replacing = R0.subs(p.B_2, 0)
    - R0_replacing = sp.sqrt(R0_replacing)
stray:
  right:
    - mosquito_sum = full(p.B_V / (p.B_V + c * i_h) * (1 + c * i_h / (p.B_V + theta_v)))
    - mosquito_sum = full(1 - theta_v * c * i_h / ((p.B_V + theta_v) * (p.B_V + c * i_h)))
  wrong:
    - mosquito_sum = 1
    - mosquito_sum = p.B_V / (p.B_V + theta_v)
    - mosquito_sum = full(p.B_V / (p.B_V + c * i_h) + c * i_h / (p.B_V + theta_v + c * i_h))
nets:
  right:
    - a_needed = round(a_needed, 4)
  wrong:
    - a_needed = 0.03 * (R0s[0] / R0s[3]) ** 0.5
    - a_needed = 0.03 * R0s[0] / R0s[3]
    - a_needed = None
