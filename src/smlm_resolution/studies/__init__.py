"""Studies: cells in conditions, measured alike and compared.

study.json (storage) -> Study (model) -> Plan (plans) -> results (work) -> CellState (survey)
-> StudyResult (comparing, cautions) -> table, figures and report (outputs)
"""
