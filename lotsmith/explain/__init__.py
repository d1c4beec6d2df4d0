"""Says why a plant has no plan, by naming the demand that cannot be met or the rules that conflict."""
