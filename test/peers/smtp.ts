import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import PostalMime from 'postal-mime'
import { SMTPServer } from 'smtp-server'
import { eventually, freePort } from './processes.js'

const PASSWORD = 'smtp p@ss:word'

/** A real SMTP server that wants a password, and keeps what it gets. */
export class Smtp {
  mails: any[] = []
  /** A status to answer recipients with. */
  refusing
  port
  private server

  static async start() {
    const smtp = Object.assign(new Smtp(), { port: await freePort() })
    await smtp.resume()
    return smtp
  }

  get env() {
    return {
      HOLDFAST_SMTP_URL: `smtp://holdfast:${encodeURIComponent(PASSWORD)}@127.0.0.1:${this.port}`,
      HOLDFAST_MAIL_FROM: 'Holdfast <id@example.test>',
    }
  }

  to(address) {
    return this.mails.filter(({ recipients }) => recipients.includes(address))
  }

  /** Waits for the next mail to an address, and gives it with its link and that link's token. */
  async next(address, pattern = /(?:)/) {
    const isWanted = ({ read, subject, text }) => !read && pattern.test(`${subject}\n${text}`)
    const mail = Object.assign(await eventually(() => this.to(address).find(isWanted), `a mail to ${address}`), {
      read: true,
    })
    const [url, token] = /http\S+#token=(\S+)/.exec(mail.text) ?? []
    return { ...mail, url, token }
  }

  /** As `next`, past any notices. */
  nextLink(address) {
    return this.next(address, /#token=/)
  }

  async resume() {
    this.server = new SMTPServer({
      disabledCommands: ['STARTTLS'],
      allowInsecureAuth: true,
      disableReverseLookup: true,
      closeTimeout: 100,
      onAuth: ({ password }, _session, done) =>
        password === PASSWORD ? done(null, { user: 'holdfast' }) : done(new Error('Wrong password')),
      onRcptTo: (_address, _session, done) =>
        done(this.refusing && Object.assign(new Error('Not now'), { responseCode: this.refusing })),
      onData: async (stream, { envelope }, done) => {
        const { subject, text } = await PostalMime.parse(await buffer(stream))
        this.mails.push({ subject, text, recipients: envelope.rcptTo.map(({ address }) => address) })
        done()
      },
    })
    await once(this.server.on('error', () => undefined).listen(this.port, '127.0.0.1'), 'listening')
  }

  close() {
    return new Promise((resolve) => this.server.close(resolve))
  }
}
