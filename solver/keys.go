package solver

import "slices"

// Keys lists what an override can change: the problem's parameters first, and then its other entries and the settings.
func (p *Problem) Keys() []string { return slices.Clone(p.model.Keys) }
