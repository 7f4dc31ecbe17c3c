import { randomBytes } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { send, WebServer } from '../peers/web-server.js'

/** Vault's KV version 2 and Transit, and AWS Secrets Manager's GetSecretValue, as their API references describe them. */
export class SecretStores extends WebServer {
  token = 'hvs.the-token'
  /** By path, and by secret id. */
  vault = {}
  aws = {}
  reads = 0
  private wrapped = new Map()

  static start() {
    const stores = new SecretStores()
    return stores.listen(async (request, response) => {
      const body = JSON.parse((await text(request)) || '{}')
      stores.reads++
      const [status, answer] = request.url.startsWith('/v1/')
        ? stores.asVault(request, body)
        : stores.asAws(request, body)
      send(response, status, answer)
    })
  }

  get env() {
    return {
      HOLDFAST_VAULT_URL: this.url,
      HOLDFAST_VAULT_TOKEN: this.token,
      AWS_ENDPOINT_URL: this.url,
      AWS_REGION: 'eu-west-1',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ACCESS_KEY_ID: 'AKIDTEST',
      AWS_SECRET_ACCESS_KEY: 'the AWS secret key',
    }
  }

  private asVault({ method, url, headers }, { bits, ciphertext }): any[] {
    if (headers['x-vault-token'] !== this.token) {
      return [403, { errors: ['permission denied'] }]
    }
    if (`${method} ${url}` === 'POST /v1/transit/datakey/wrapped/holdfast') {
      const made = `vault:v1:${randomBytes(60).toString('base64')}`
      this.wrapped.set(made, randomBytes(bits / 8).toString('base64'))
      return [200, { data: { ciphertext: made } }]
    }
    if (`${method} ${url}` === 'POST /v1/transit/decrypt/holdfast') {
      return this.wrapped.has(ciphertext)
        ? [200, { data: { plaintext: this.wrapped.get(ciphertext) } }]
        : [400, { errors: ['invalid ciphertext'] }]
    }
    const data = method === 'GET' && this.vault[url.replace('/v1/secret/data/', '')]
    return data ? [200, { data: { data, metadata: { version: 1 } } }] : [404, { errors: [] }]
  }

  private asAws({ headers }, { SecretId }): any[] {
    if (headers['x-amz-target'] !== 'secretsmanager.GetSecretValue' || !headers.authorization?.includes('AKIDTEST')) {
      return [400, { __type: 'UnrecognizedClientException' }]
    }
    return this.aws[SecretId]
      ? [200, { Name: SecretId, SecretString: this.aws[SecretId], VersionStages: ['AWSCURRENT'] }]
      : [400, { __type: 'ResourceNotFoundException', message: 'No such secret.' }]
  }
}
