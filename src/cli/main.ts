#!/usr/bin/env node
import './tune-runtime.js'
import { existsSync, readFileSync } from 'node:fs'
import type * as Program from './program.js'

// The build joins the modules and their libraries into a few files, which load in a fraction of the time.

const BUNDLE = new URL('../bundle/', import.meta.url)

/** False after the compiler alone has run, or a provider type was added to the list in an installed package. */
function isBundleCurrent(): boolean {
  const bundled = new URL('application.txt', BUNDLE)
  return existsSync(bundled) && readFileSync(bundled).equals(readFileSync(new URL('application.js', import.meta.url)))
}

const program = isBundleCurrent() ? new URL('main.js', BUNDLE).href : './program.js'
await ((await import(program)) as typeof Program).run()
