import { expectAnswer, forEach, loadOf, postForm, postJson, request } from '../load.js'
import { interleaved, result, type Options, type Result } from '../results.js'
import { LIVE, seed, type Stage } from '../stage.js'

export async function keepalives(stage: Stage, options: Options): Promise<Result[]> {
  const issuer = await stage.peer('oidc-provider')
  const bare = await stage.peer('bare')
  const tokens = [] as string[]
  await forEach(
    issuer,
    LIVE,
    async (send, n) => void (tokens[n] = (await send(request('GET', `${issuer}/sign-in/app/${n}`))).body),
  )
  const crowd = await (await seed(await stage.holdfast(), LIVE)).renew()
  const { rate } = await interleaved(options, {
    'keepalive, local': loadOf(crowd.url, LIVE, crowd.keepalive),
    '`oidc-provider` refresh': loadOf(issuer, LIVE, async (send, n) => {
      const answer = await send(
        postForm(`${issuer}/token`, {
          grant_type: 'refresh_token',
          refresh_token: tokens[n]!,
          client_id: 'app',
          client_secret: 'secret',
        }),
      )
      expectAnswer(answer, 200, 'id_token')
      tokens[n] = (JSON.parse(answer.body) as { refresh_token: string }).refresh_token
    }),
    'bare update and signature': loadOf(bare, LIVE, async (send, id) =>
      expectAnswer(await send(postJson(`${bare}/keepalive`, { id })), 200, 'accessToken'),
    ),
  })
  const ours = rate('keepalive, local')
  return [
    result(ours, rate('`oidc-provider` refresh'), { atLeast: 2.5 }),
    result(ours, rate('bare update and signature'), { atLeast: 0.5 }),
  ]
}
