"""The sentences that `mc.analyse` would open with "Take care", found without drawing anything."""

from malaria_engine.checks import Study
from malaria_engine.flows import imbalances


def flow_remarks(model, values=None, start=None, original=None):
    study = Study(model, values, start)
    before = original and Study(original, values, start).flows
    return [remark.text() for remark in imbalances(model, study.flows, study.start, before)]


def all_remarks(model, values, start, days=400):
    study = Study(model, values, start)
    remarks = [*study.remarks, study.remark_on(study.run(days))]
    return flow_remarks(model, values, start) + [remark.text() for remark in remarks if remark]
