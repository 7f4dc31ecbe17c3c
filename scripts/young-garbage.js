// V8 puts a few things straight into its old generation. Each then keeps all that it refers to, often a whole request,
// until the next full collection. These spellings mean the same, and leave garbage that the quick collections free.
import { Visitor } from 'rolldown/utils'

/** @typedef {import('rolldown').RolldownMagicString} Edits */

/**
 * `{ ...given, more }` gets hidden classes of its own each time. With its prototype named first, it shares them.
 * @type {(edits: Edits, node: import('rolldown/utils').ESTree.ObjectExpression) => void}
 */
function shareHiddenClasses(edits, { properties }) {
  const [first, ...others] = properties
  const keys = others.flatMap((other) => ('key' in other ? [other.key] : []))
  const namesPrototype = keys.some((key) => ('name' in key ? key.name : 'value' in key && key.value) === '__proto__')
  if (first?.type === 'SpreadElement' && others.length > 0 && !namesPrototype) {
    edits.appendLeft(first.start, '__proto__: Object.prototype, ')
  }
}

/**
 * In `query.callback = () => {}` V8 takes the function for a method that will stay. Inside a list, it does not.
 * @type {(edits: Edits, node: import('rolldown/utils').ESTree.AssignmentExpression) => void}
 */
function hideFunction(edits, { left, right }) {
  if (left.type === 'MemberExpression' && right.type === 'ArrowFunctionExpression') {
    edits.appendLeft(right.start, '[').appendLeft(right.end, '][0]')
  }
}

/** A getter is old from the start. oidc-provider defines this one for each request, and every route reads it. */
const CONTEXT_GETTER = {
  file: /oidc-provider.lib.helpers.initialize_app\.js$/,
  said: /(?<=Object\.defineProperty\(ctx, 'oidc', \{\s+)get: \(\) => \{[^}]+\}/,
  instead: 'value: new this.OIDCContext(ctx)',
}

/** @type {import('rolldown').Plugin} */
export const youngGarbage = {
  name: 'young-garbage',
  transform: {
    filter: { id: /\.[cm]?js$/ },
    handler(code, path, { magicString }) {
      const edits = /** @type {Edits} */ (magicString)
      new Visitor({
        ObjectExpression: (node) => shareHiddenClasses(edits, node),
        AssignmentExpression: (node) => hideFunction(edits, node),
      }).visit(this.parse(code))

      const { file, said, instead } = CONTEXT_GETTER
      if (file.test(path)) {
        const found = said.exec(code) ?? this.error(`${path} has changed. Adapt or remove CONTEXT_GETTER.`)
        edits.overwrite(found.index, found.index + found[0].length, instead)
      }
      return edits.hasChanged() ? { code: edits } : null
    },
  },
}
