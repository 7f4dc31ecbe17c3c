export const columnOf = (field: string): string => field.replace(/[A-Z]/g, '_$&').toLowerCase()

/** For a statement that gives these fields of a table as Prisma would. */
export const columnsOf = (table: string, fields: string[]): string =>
  fields.map((field) => `${table}.${columnOf(field)} AS "${field}"`).join()
