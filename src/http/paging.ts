import { z } from 'zod'

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(1000).default(50),
  cursor: z.string().max(200).optional().describe('The `nextCursor` of the previous page.'),
  q: z.string().trim().max(200).optional().describe('Text to search for, in any case.'),
})

export type PageQuery = z.infer<typeof pageQuery>

export interface Page<T> {
  items: T[]
  nextCursor: string | null
}

export const pageOf = (item: z.ZodType): z.ZodType =>
  z.object({ items: z.array(item), nextCursor: z.string().nullable() })

type Order = 'asc' | 'desc'
type Contains = { contains: string; mode: 'insensitive' }

export const containing = (text: string): Contains => ({
  contains: text.replace(/[\\%_]/g, '\\$&'),
  mode: 'insensitive',
})

/** The Prisma arguments for a page in order of id, searching `fields`. It reads one row more, for `toPage`. */
export function pageArguments<Field extends string, Where extends object>(
  { limit, cursor, q }: PageQuery,
  fields: Field[],
  where: Where,
  order: Order = 'asc',
): {
  where: Where & { id?: { gt?: string; lt?: string }; OR?: Partial<Record<Field, Contains>>[] }
  orderBy: { id: Order }
  take: number
} {
  const contains = q && containing(q)
  return {
    where: {
      ...where,
      ...(cursor && { id: order === 'asc' ? { gt: cursor } : { lt: cursor } }),
      ...(contains && { OR: fields.map((field) => ({ [field]: contains }) as Partial<Record<Field, Contains>>) }),
    },
    orderBy: { id: order },
    take: limit + 1,
  }
}

export function toPage<Row extends { id: string }, T>(
  rows: Row[],
  { limit }: PageQuery,
  view: (row: Row) => T,
): Page<T> {
  const page = rows.slice(0, limit)
  return { items: page.map(view), nextCursor: rows.length > limit ? (page.at(-1)?.id ?? null) : null }
}
