/** So many digits and symbols around a common word are tried early by anyone who guesses, whichever they are. */
const SHORT_AFFIX = 6

const LOOKALIKES: Record<string, string> = {
  '@': 'a',
  4: 'a',
  3: 'e',
  1: 'i',
  '!': 'i',
  0: 'o',
  $: 's',
  5: 's',
  7: 't',
}

const RUNS = ['01234567890123456789', 'abcdefghijklmnopqrstuvwxyz', 'qwertyuiopasdfghjklzxcvbnm']

let list: Promise<Set<string>> | undefined

/** It is in lower case, and loaded when the first password is chosen. */
async function loadList(): Promise<Set<string>> {
  const { dictionary } = await import('@zxcvbn-ts/language-common')
  return new Set(dictionary['passwords-common'])
}

/** Few common passwords pass a length rule as they are, so the usual ways to stretch one are seen through. */
export async function isCommonPassword(password: string): Promise<boolean> {
  const common = await (list ??= loadList())
  const isListed = (text: string): boolean => {
    const unit = text.slice(0, (text + text).indexOf(text, 1))
    const spelled = unit.replace(/./g, (character) => LOOKALIKES[character] ?? character)
    const isShortRepeat = unit !== text && unit.length <= 3
    return (
      isShortRepeat ||
      common.has(text) ||
      common.has(unit) ||
      common.has(spelled) ||
      RUNS.some((run) => run.includes(text))
    )
  }

  const text = password.toLowerCase()
  const characters = [...text]
  const isLetter = (character: string): boolean => !/[\p{N}\p{P}\p{S}]/u.test(character)
  const first = characters.findIndex(isLetter)
  const last = characters.findLastIndex(isLetter)
  if (first < 0) {
    return isListed(text)
  }

  const word = characters.slice(first, last + 1).join('')
  const affix = [...characters.slice(0, first), ...characters.slice(last + 1)].join('').replace(/(\D)\1+/gu, '$1')
  const digits = affix.replace(/\D/g, '')
  const isWeakAffix = affix.length <= SHORT_AFFIX || (affix.length - digits.length <= 2 && isListed(digits))
  const [firstWord = word, ...otherWords] = new Set(word.split(/[\s._-]+/))
  return isListed(text) || (isWeakAffix && isListed(otherWords.length === 0 ? firstWord : word))
}
