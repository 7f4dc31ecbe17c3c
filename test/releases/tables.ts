/** Every row of a service's database, by table. */
export async function tablesOf(holdfast) {
  const tables = {}
  for (const { tablename } of await holdfast.sql(
    "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'instance' ORDER BY 1",
  )) {
    tables[tablename] = (await holdfast.sql(`SELECT row_to_json(t) AS row FROM ${tablename} t`)).map(({ row }) => row)
  }
  return tables
}
