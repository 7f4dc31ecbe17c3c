/** What one tab tells the others. None of it is trusted for more than when to ask the service. */
export type Notice =
  | { kind: 'renewed' }
  | { kind: 'present'; userId: string }
  | { kind: 'ended'; reason: string; message: string }
  | { kind: 'backoff'; until: number; failures: number; message: string }

/** The tabs of one origin in one browser, as far as they use one Holdfast. */
export class Tabs {
  private readonly channel: BroadcastChannel
  private closed = false

  constructor(
    private readonly name: string,
    hear: (notice: Notice) => void,
  ) {
    this.channel = new BroadcastChannel(name)
    this.channel.onmessage = ({ data }: MessageEvent<Notice>) => hear(data)
  }

  tell(notice: Notice): void {
    if (!this.closed) {
      this.channel.postMessage(notice)
    }
  }

  /** Plain http has no locks but on localhost. Two keepalives at once do no harm, so it goes on without. */
  async alone(work: () => Promise<void>): Promise<void> {
    await ('locks' in navigator ? navigator.locks.request(this.name, work) : work())
  }

  close(): void {
    this.closed = true
    this.channel.close()
  }
}
