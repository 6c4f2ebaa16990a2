"""What each column of a network means, in a planner's words. Workbooks carry it as notes and a help sheet."""

from meio.network.problems import TableName

HELP: dict[TableName, dict[str, str]] = {
    "stages": {
        "location": "Required. The site. Give one row to each material at each site.",
        "material": "Required. The product, intermediate or raw material.",
        "supplier": "The site that ships it here. Blank: made here (see bom), or bought. 'external': bought.",
        "lead_time": "Required. Periods to make or receive it. Use one period (day, week) for all times and demands.",
        "lead_time_sd": "Standard deviation of the lead time. Blank: 0.",
        "review_period": "Periods between orders; 0 is continuous review. Blank: 1.",
        "holding_cost": "Required. Cost of holding one unit, for a year or any other span used in every row.",
        "demand_mean": "Mean demand per period from outside customers. Blank: none.",
        "demand_sd": "Standard deviation of that demand. Required with demand_mean.",
        "cycle_service_level": "Target: the share of cycles without a shortage, from 50% to below 100%.",
        "safety_factor": "Target: k itself, such as 1.645. A row has one target; without demand it may have none.",
        "fill_rate": "Target: the share of units delivered on time, below 100%.",
        "moq": "Minimum order quantity. It lowers the safety stock that a fill rate needs. Blank: 0.",
        "max_service_time": "Longest wait that may be quoted to the stages that this one feeds. Blank: no limit.",
        "max_external_service_time": "Longest wait that outside customers accept. Blank: 0.",
        "max_safety_stock": "Most safety stock that may be held here, in units. Blank: no limit.",
        "inbound_service_time": "For a bought material: the wait that its supplier quotes. Blank: 0.",
        "lead_time_factor": "Standard deviations of lead time to plan for. Blank: as the target implies.",
        "current_safety_stock": "What is held today, in units. The report shows the saving against it.",
    },
    "bom": {
        "material": "What is made.",
        "component": "What goes into it. It needs a row in stages, at each site that makes the material.",
        "quantity": "Units of the component in one unit of the material.",
    },
    "settings": {
        "lead_time_rounding": "up: round planned lead times up to whole periods. none: keep them.",
        "pooling": "paths: a customer reached along two paths counts once. arcs: add variances arc by arc.",
        "whole_periods": "true: service times are whole numbers. false: any number.",
    },
}
