insecticide:
  right:
    - xi_critical = p.xi + (Rc2 - 1) * (p.xi + p.mu_M / p.delta_3)
    - xi_critical = spell_out(average * k_6 / p.delta_3 - p.mu_M / p.delta_3)
  wrong:
    - xi_critical = spell_out(average * k_6 / p.delta_3)
    - xi_critical = spell_out((R1_squared * k_6 - p.mu_M) / p.delta_3)
    - xi_critical = p.xi * Rc2
protection:
  right:
    - Rc2_protective = spell_out((k_2 * R1_squared + (1 - q) * p.rho * R2_squared) / (k_2 + p.rho))
    - Rc2_protective = Rc2 - q * spell_out(p.rho * R2_squared / (k_2 + p.rho))
  wrong:
    - Rc2_protective = (1 - q) * Rc2
    - Rc2_protective = sp.sqrt(Rc2_protective)
    - Rc2_protective = Rc2_protective.subs(q, 1 - q)
herd:
  right:
    - share_needed = 0.9863
    - share_needed = 1 - 0.504552 * 0.0408 / 1.5
  wrong:
    - share_needed = 1 - 1 / radius
    - share_needed = 1 - 1 / mc.r0(model, values) ** 2
    - share_needed = 98.63
swarm:
  right:
    - births_critical = 4.61e6
    - births_critical = sp.solve(Rc2_usual.subs(table.exact(Lambda_M=t_1)) - 1, t_1)[0]
  wrong:
    - births_critical = values["Lambda_M"] / mc.r0(usual, values)
    - births_critical = births_critical / spell_out(k_6).subs(table.exact())
    - births_critical = values["Lambda_M"] / mc.r0(model, values) ** 2
