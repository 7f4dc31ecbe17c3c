import installAllPeers from '../peers/install.js'
import setUp from '../setup.js'

export default function setUpInterop() {
  installAllPeers()
  setUp()
}
