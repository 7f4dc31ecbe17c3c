import { z } from 'zod'

export const percentLimit = z.number().int().min(0).max(100).default(10)
export const peopleLimit = z.number().int().min(0).max(1e6).default(5)

/** Whether so many would lose something that an admin must look first. It takes both limits to be passed. */
export const isMassRemoval = (losses: number, among: number, limits: { percent: number; people: number }): boolean =>
  losses > limits.people && losses * 100 > limits.percent * among
